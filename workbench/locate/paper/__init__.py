"""The paper's two methods: space-time processing, and the simulation."""
