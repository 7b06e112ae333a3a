"""Why a community behaves as it does: equilibria, stability and thresholds."""
