"""What a policy is, and how any policy is asked for actions."""
