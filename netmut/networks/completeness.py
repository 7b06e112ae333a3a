"""How complete the sampling of links was, from those that were seen once or twice."""

import math

import numpy as np
from scipy.special import ndtri

NAMES = (
    "estimated_links",
    "estimated_links_low",
    "estimated_links_high",
    "link_completeness",
    "sample_coverage",
)


def sampling_completeness(counts: np.ndarray) -> dict[str, float]:
    """`counts` are each link's visits, as whole numbers.

    Chao1 with its variance and log-normal 95% interval (Chao 1984, 1987), and sample coverage
    (Chao & Jost 2012), each with the factor (n - 1) / n for a finite sample.
    """
    seen, visits = len(counts), float(counts.sum())
    once, twice = (float(np.sum(counts == times)) for times in (1, 2))
    finite = (visits - 1) / visits
    if twice:
        ratio = once / twice
        unseen = finite * once * ratio / 2
        variance = twice * (finite * ratio**2 / 2 + finite**2 * (ratio**3 + ratio**4 / 4))
    else:
        unseen = finite * once * (once - 1) / 2
        spread = once * (2 * once - 1) ** 2 - once**4 / (seen + unseen)
        variance = unseen + finite**2 * spread / 4
    factor = math.exp(ndtri(0.975) * math.sqrt(math.log1p(variance / unseen**2))) if unseen else 1.0
    # The chance that one more visit would be on a link that has not been seen.
    new_link = once * unseen / (visits * unseen + once) if once else 0.0
    estimate = seen + unseen
    values = (
        estimate,
        seen + unseen / factor,
        seen + unseen * factor,
        seen / estimate,
        1 - new_link,
    )
    return dict(zip(NAMES, values, strict=True))
