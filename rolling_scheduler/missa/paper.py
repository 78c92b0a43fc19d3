"""MISSA as published, with nothing added. It runs on one thread."""

import numpy as np

from rolling_scheduler.missa.archive import Archive, Solution, compute_pareto_ranks
from rolling_scheduler.missa.evaluator import compute_positions
from rolling_scheduler.missa.kernels.layout import Indices
from rolling_scheduler.missa.kernels.paper.keys import compute_leader_radius
from rolling_scheduler.missa.kernels.paper.salps import (
    CHOICE,
    SEQUENCE,
    Salps,
    cross_population,
    list_operations,
    move_swarm,
    score_population,
    search_neighbourhoods,
)
from rolling_scheduler.missa.kernels.paper.seeding import RANDOM_ORDER, seed_choice, seed_sequence
from rolling_scheduler.missa.worker_pool import WorkerPool

POPULATION = 100
ITERATIONS = 100
CROSSOVER_RATE = 0.8
SEQUENCE_RULES = (0.4, 0.4, 0.2)  # most work remaining, shortest step, random
MACHINE_RULES = (0.6, 0.3, 0.1)  # global load, local load, random
CHUNK_OPERATIONS = 40_000  # decoded between checks of the deadline


class PaperSwarm:
    """The paper's initial population, swarm move, crossover and neighbourhood search."""

    def __init__(self, pool: WorkerPool, population: int = POPULATION, crossover_rate: float = CROSSOVER_RATE) -> None:
        self.population = population
        self.crossover_rate = crossover_rate
        self.pool = pool
        self.tables = pool.tables
        self.evaluator = pool.evaluator
        self.stream = pool.workers[0].stream
        self.operation_count = self.evaluator.operation_count
        self.salps = Salps.allocate(0, self.operation_count)
        self.food = np.zeros((2, self.operation_count), np.int32)
        self._chunk_size = max(1, CHUNK_OPERATIONS // self.operation_count)

    def populate(self) -> None:
        """Builds the initial population from the mix of rules."""
        tables = self.tables
        initial = Salps.allocate(self.population, self.operation_count)
        jobs = np.zeros(len(tables.jobs), np.int32)
        loads = np.zeros(len(tables.machines))
        keys = np.zeros(self.operation_count)
        sequence_rules = np.repeat(range(3), [round(self.population * share) for share in SEQUENCE_RULES])
        machine_rules = np.repeat(range(3), [round(self.population * share) for share in MACHINE_RULES])
        machine_rules = self.pool.rng.permutation(machine_rules)
        for layers, sequence_rule, machine_rule in zip(initial.layers, sequence_rules, machine_rules, strict=True):
            seed_choice(tables, int(machine_rule), layers[CHOICE], jobs, loads, self.stream)
            seed_sequence(tables, int(sequence_rule), layers[CHOICE], layers[SEQUENCE], keys, self.stream)
            if sequence_rule != RANDOM_ORDER:
                layers[SEQUENCE] = self.evaluator.job_of[np.argsort(keys, kind="stable")]
        self._select_survivors(initial)
        self._draw_food()

    def has_next_generation(self) -> bool:
        """Returns whether the budget allows another iteration."""
        return self.pool.budget.allows_iteration(1)

    def move(self) -> None:
        """Moves the leader around the food source, and each follower towards its predecessor."""
        moved = Salps.allocate(len(self.salps.layers), self.operation_count)
        radius = compute_leader_radius(self.pool.budget.progress)
        keys = np.zeros((3, 2, self.operation_count))
        buffers = np.zeros((2, self.operation_count), np.int32)
        move_swarm(self.tables, self.salps, moved, self.food, radius, keys, buffers, self.stream)
        self._select_survivors(moved)

    def cross(self) -> None:
        """Gives most solutions a child with a random mate."""
        children = Salps.allocate(len(self.salps.layers), self.operation_count)
        is_kept = np.zeros(len(self.tables.jobs), np.int32)
        child_count = cross_population(self.salps, children, self.crossover_rate, is_kept, self.stream)
        self._select_survivors(children.get_slice(0, child_count))

    def search_neighbourhoods(self) -> None:
        """Runs the variable neighbourhood search on every solution."""
        evaluator = self.evaluator
        trial = Salps.allocate(1, self.operation_count)
        for first in range(0, len(self.salps.layers), self._chunk_size):
            if not self.pool.budget.is_exhausted(1):
                chunk = self.salps.get_slice(first, first + self._chunk_size)
                evaluator.evaluation_count += search_neighbourhoods(
                    self.tables, evaluator.decoder, evaluator.occupancy, chunk, trial, self.stream
                )

    def select_food(self) -> None:
        """Selects a least crowded member of the first front, which ends the iteration."""
        self._draw_food()
        self.pool.budget.iteration += 1

    def _draw_food(self) -> None:
        order, ranks = compute_pareto_ranks(self.salps.scores)
        ties = np.flatnonzero((ranks["front"] == 0) & (ranks["crowding"] == ranks[order[0]]["crowding"]))
        self.food = self.salps.layers[self.pool.rng.choice(ties)].copy()

    def archive_front(self) -> None:
        """Makes the population's first front the pool's archive."""
        _, ranks = compute_pareto_ranks(self.salps.scores)
        self.pool.archive = Archive(self.population)
        self.pool.archive.add_solutions(map(self.decode_layers, self.salps.layers[ranks["front"] == 0]))

    def decode_layers(self, layers: Indices) -> Solution:
        """Returns the solution of one salp's `layers`."""
        order = np.zeros(self.operation_count, np.int32)
        list_operations(self.tables, layers[SEQUENCE], order, order.copy())
        return self.evaluator.decode_keys(compute_positions(order), layers[CHOICE])

    def _select_survivors(self, offspring: Salps) -> None:
        """Scores as many of the `offspring` as time allows, and keeps the best of them and the population."""
        scored_count = 0
        while scored_count < len(offspring.layers):
            if scored_count + len(self.salps.layers) and self.pool.budget.is_exhausted(1):
                break
            chunk = offspring.get_slice(scored_count, scored_count + self._chunk_size)
            score_population(self.tables, self.evaluator.decoder, self.evaluator.occupancy, chunk)
            scored_count += len(chunk.layers)
        self.evaluator.evaluation_count += scored_count
        layers = np.concatenate([self.salps.layers, offspring.layers[:scored_count]])
        scores = np.concatenate([self.salps.scores, offspring.scores[:scored_count]])
        survivors = compute_pareto_ranks(scores)[0][: self.population]
        self.salps = Salps(layers[survivors], scores[survivors])
