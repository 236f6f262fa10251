"""The `sim:` source: a simulated person who follows cues as they come. May import `sessions`."""
