"""Dense fields of motion that the decoder solves between two pictures, and the two tools that use them."""
