"""Where the clusters that we start listen."""

LOOPBACK = "127.0.0.1"
NO_DASHBOARD = {"dashboard_address": f"{LOOPBACK}:0", "dashboard": False}
