"""`inlier run`: the engine between Kafka topics, with state that outlives any worker."""
