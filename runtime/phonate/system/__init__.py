"""What Linux, macOS and Windows do differently, behind calls that work on all three."""
