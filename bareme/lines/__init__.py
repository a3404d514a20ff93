"""The lines of business."""
