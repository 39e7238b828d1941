"""Physics that the paper lacks: real air, the geomagnetic field, full waves and ruptures."""
