"""Where bytes live: stores, versions, access rules, publishing."""
