"""The examples of the layered models, with values from separately written right-hand sides."""

import numpy as np

import netmut

LAYERED = ("valdovinos", "terpstra", "sigmund", "sigmund-compound", "sauve")


def exact(scenario, years):
    run = {"method": "ode", "years": years, "extinction_threshold": 0, "tolerance": 1e-11}
    return scenario | {"run": run | {"record_every": years}}


def valdovinos(speed=2):
    scenario = netmut.example("valdovinos")
    scenario["plants"] |= {
        "e": [0.8, 0.75, 0.85],
        "g": [0.4, 0.42, 0.38],
        "u": [0.06, 0.055, 0.065],
        "w": [1.2, 1.1, 1.3],
        "beta": [0.2, 0.22, 0.18],
        "phi": [0.04, 0.038, 0.042],
        "epsilon": [1, 1.1, 0.9],
        "death": [0.005, 0.0055, 0.0045],
        "R": [0.5, 0.4, 0.6],
    }
    scenario["pollinators"]["G"] = speed
    return scenario


def terpstra(nu=0.7, q=0.2):
    scenario = netmut.example("terpstra")
    plants = {"r": [0.1, 0.2, 0.3], "h": [0.15, 0.2, 0.3], "s": [0.8, 1, 1.1], "q": q}
    animals = {"r": [0.15, 0.25, 0.35], "h": [0.3, 0.25, 0.2], "s": [1.1, 0.9, 1], "nu": nu}
    scenario["plants"] |= plants | {"inflow": 1e-4}
    scenario["pollinators"] |= animals | {"inflow": 1e-4, "decline": 0.5}
    return scenario


def numbers(text):
    return np.array(text.split(), dtype=float)
