"""pyhf workspaces, with their patches and patchsets."""
