"""The one way of running many simulations: on threads or a cluster, and resumably."""
