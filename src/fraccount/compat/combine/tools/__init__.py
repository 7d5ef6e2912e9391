"""The commands around `combine`: text2workspace.py, and the methods of combineTool.py."""
