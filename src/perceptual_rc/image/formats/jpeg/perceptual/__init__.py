"""JPEG quantised with the vision model's help. The file is an ordinary one."""
