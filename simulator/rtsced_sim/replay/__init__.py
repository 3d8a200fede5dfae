"""Recording a market from a broker, and playing a recording to one."""
