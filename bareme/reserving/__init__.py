"""What is done to any reserve, whatever its line of business."""
