"""The genetic algorithm of Yin (2025), with nothing added."""

from maintroute.solvers.routers.ga.solver import GeneticAlgorithm

SOLVER = GeneticAlgorithm
