"""The line integrals, compiled. They hold no physics of their own."""
