"""`inlier run`: the engine between a source and an event log, with state that outlives any worker."""
