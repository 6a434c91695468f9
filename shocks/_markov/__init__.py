"""The arithmetic of finite chains: grids, transitions, long-run mass and paths."""
