"""Results as tables, charts, pages and files. The experiments and the shop both use these."""
