"""The city grid in UXsim's C++ mode, on all cores, with platoons of five and no logging of vehicles."""

import os

from uxsim import World

from benchmarks import city_grid as grid


def total_travel_time(n: int) -> float:
    """In vehicle-seconds. Platoons of five with a reaction time of 1 s make a step of 5 s."""
    world = World(
        deltan=5,
        tmax=grid.T_END,
        random_seed=0,
        print_mode=0,
        save_mode=0,
        show_mode=0,
        vehicle_logging_timestep_interval=-1,
        threads=os.cpu_count() or 1,
        cpp=True,
    )
    for row in range(n):
        for column in range(n):
            world.addNode(str(row * n + column), column * grid.LENGTH, row * grid.LENGTH)
    for tail, head in grid.roads(n):
        world.addLink(f"{tail}-{head}", str(tail), str(head), grid.LENGTH, grid.SPEED, grid.JAM_DENSITY)
    for origin, destination in grid.pairs(n):
        world.adddemand(str(origin), str(destination), 0, grid.PERIOD, grid.FLOW)
    world.exec_simulation()
    world.analyzer.basic_analysis()
    return float(world.analyzer.total_travel_time)
