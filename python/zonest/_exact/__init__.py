"""The plant over a stretch of its log as one sparse linear program, and bounds certified from its dual."""
