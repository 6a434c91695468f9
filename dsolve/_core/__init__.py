"""What both engines share: policies, discretizations, domains, stopping and diagnostics."""
