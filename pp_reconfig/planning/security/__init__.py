"""Every single fault: what it leaves dark, and how often and how long each load waits."""
