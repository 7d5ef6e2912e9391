"""Where the points of a scan are computed: here, in local processes, or on a cluster."""
