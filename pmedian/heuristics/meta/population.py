"""The members of a genetic algorithm, among which no answer stands twice."""

from typing import NamedTuple

import numpy as np

from pmedian.heuristics.kernels.walk import Solution
from pmedian.runtime.arrays import Floats, Ints
from pmedian.runtime.jit import kernel


class Population(NamedTuple):
    genes: Ints
    fitness: Floats
    label: Ints  # The sum of the genes' random keys, by which a duplicate is known.
    key: Ints


def population_of(genes: Ints, fitness: Floats, n_sites: int, rng: np.random.Generator) -> Population:
    key = rng.integers(0, 2**62 // genes.shape[1], n_sites)
    return Population(genes, fitness, np.array([key[member].sum() for member in genes]), key)


def fittest(population: Population) -> Solution:
    best = population.fitness.argmin()
    return Solution(population.fitness[best], np.sort(population.genes[best]))


@kernel
def worst_member(population: Population) -> int:
    worst = 0
    for k in range(len(population.fitness)):
        if population.fitness[k] > population.fitness[worst]:
            worst = k
    return worst


@kernel
def is_new(population: Population, child: Ints) -> bool:
    label, found = 0, False
    for j in child:
        label += population.key[j]
    for known in population.label:
        found |= known == label
    return not found


@kernel
def replace_member(population: Population, member: int, child: Ints, fitness: float) -> None:
    population.fitness[member], population.label[member] = fitness, 0
    for k in range(len(child)):
        population.genes[member, k] = child[k]
        population.label[member] += population.key[child[k]]
