"""The validator's arithmetic, by numpy (`reference`) or by the C kernel (`compiled`)."""
