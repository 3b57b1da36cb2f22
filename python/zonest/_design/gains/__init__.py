"""Observer gains from matrices alone: Riccati equations, poles, matrix inequalities and decoupling."""
