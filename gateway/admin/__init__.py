"""The work of the commands that set up and maintain a station: init, check, import and export."""
