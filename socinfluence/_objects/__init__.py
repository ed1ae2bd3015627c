"""The objects that a user holds. Their methods delegate."""
