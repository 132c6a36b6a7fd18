"""The running service: its threads, scheduled jobs and housekeeping."""
