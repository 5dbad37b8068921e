import os

THOROUGH = bool(os.environ.get("PP_RECONFIG_THOROUGH"))
"""Many more random nets and states."""
