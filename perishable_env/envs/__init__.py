"""The Gymnasium classes, above the simulator and the viewer."""
