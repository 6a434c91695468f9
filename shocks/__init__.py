"""Laws of motion and their discretizations."""
