# Routes by the traffic of the moment. A road takes its free time over the part of its vehicles that are moving.
#
# A search is A*, led by a tree of the least times from each node to its goal. With informed drivers the trees are
# those of the last update, and a search hardly leaves one. Otherwise they are those of empty roads, and are made once.
# A goal belongs to one class, whose charges count with each road, and new charges make new trees.

from libc.math cimport exp
from libc.stdint cimport uint64_t
from libc.string cimport memcmp

from hjjunction._kernels.common.basics cimport larger, smaller
from hjjunction._kernels.common.records cimport NONE
from hjjunction._kernels.vehicles.agenda cimport NEVER, event_of, key_of, pop, push
from hjjunction._kernels.vehicles.lanes cimport queued_in
from hjjunction._kernels.vehicles.records cimport Road, Town, Turn, Vehicle


cdef struct Search:
    int node_count
    const int* first_into  # by node, and one more: in `into`
    const int* into  # the roads that end there
    const int* ends  # by road: its two nodes
    const int* first_goal  # by goal, and one more: in `goals`
    const int* goals  # the roads at whose end a trip is there
    float* costs  # by turn, with the road that it leaves; NEVER if it is banned
    float* least  # by road: the least of those, but for the exit's
    float* trees  # by tree and node
    int* tree_keys  # by tree: its goal, and the prices that it is of
    int tree_count
    uint64_t* heap
    double* times  # by road, and one more for the goal
    int* came_by
    int* seen  # the search that set those


cdef inline void sample_roads(Town* town, double t) noexcept nogil:
    cdef double weight = 1 - exp(-town.rules.sampling / town.rules.smoothing), vehicles, queued
    cdef Road* road
    cdef int index, lane
    for index in range(town.road_count):
        road, vehicles, queued = town.roads + index, 0.0, 0.0
        if road.entered != road.exited:
            for lane in range(road.first_lane, road.stop_lane):
                vehicles += town.lanes[lane].vehicles
                queued += queued_in(town, town.lanes + lane, t)
        road.moving += weight * ((1 - queued / vehicles if queued else 1.0) - road.moving)
        road.slowing = 1 / larger(road.moving, 1e-3)


cdef inline double cost_of(const Town* town, int number) noexcept nogil:
    cdef const Turn* turn = town.turns + number
    cdef const Road* road = town.roads + town.source[number]
    cdef double cost = turn.penalty
    if turn.road != NONE and town.roads[turn.road].is_closed:
        cost += town.rules.closed_cost
    if town.source[number] < town.road_count:
        cost += larger(road.time + turn.wait, road.time * road.slowing)
    return cost


cdef inline void price_turns(const Town* town, Search* search) noexcept nogil:
    cdef int road, turn
    for road in range(town.road_count):
        search.least[road] = NEVER
        for turn in range(town.first_turn[road], town.first_turn[road + 1]):
            search.costs[turn] = cost_of(town, turn)
            if town.turns[turn].road != NONE:
                search.least[road] = smaller(search.least[road], search.costs[turn])


cdef inline const float* tree_of(const Town* town, Search* search, int goal, const float* charges) noexcept nogil:
    """Dijkstra's algorithm, backwards from a goal."""
    cdef int place = goal % search.tree_count, node, road, index, size = 0
    cdef int prices = town.now.updates + town.now.new_charges
    cdef float to_go
    cdef float* tree = search.trees + <long long>place * search.node_count
    cdef uint64_t key
    if search.tree_keys[2 * place] == goal and search.tree_keys[2 * place + 1] == prices:
        return tree
    search.tree_keys[2 * place], search.tree_keys[2 * place + 1] = goal, prices
    for node in range(search.node_count):
        tree[node] = NEVER
    for index in range(search.first_goal[goal], search.first_goal[goal + 1]):
        road = search.goals[index]
        to_go = search.costs[town.first_turn[road + 1] - 1] + charges[road]
        size += lowers(search, tree, search.ends[2 * road], to_go, size)
    while size:
        key, size = search.heap[0], size - 1
        pop(search.heap, size)
        node = event_of(key)
        if key == key_of(tree[node], node):
            for index in range(search.first_into[node], search.first_into[node + 1]):
                road = search.into[index]
                to_go = tree[node] + search.least[road] + charges[road]
                size += lowers(search, tree, search.ends[2 * road], to_go, size)
    return tree


cdef inline bint lowers(Search* search, float* tree, int node, float time, int size) noexcept nogil:
    if time >= tree[node]:
        return False
    tree[node] = time
    push(search.heap, size, key_of(time, node))
    return True


cdef inline bint is_goal(const Search* search, int goal, int road) noexcept nogil:
    cdef int index
    for index in range(search.first_goal[goal], search.first_goal[goal + 1]):
        if search.goals[index] == road:
            return True
    return False


cdef inline int find_way(Town* town, Search* search, int leg, const Vehicle* car, int* route) noexcept nogil:
    """Write the turns of the cheapest way from a leg. Returns their number, which is 0 if there is none."""
    cdef int goal = car.goal
    cdef const float* charges = town.charges + town.kinds[car.kind].vehicle_class * town.road_count
    cdef const float* tree = tree_of(town, search, goal, charges)
    cdef int arrived = town.road_count, start = leg, turn, road, count = 0, number = town.now.searches + 1
    cdef long long size = 0
    cdef double so_far = 0.0, time, left
    town.now.searches = number
    while True:
        for turn in range(town.first_turn[leg], town.first_turn[leg + 1]):
            road = town.turns[turn].road
            if town.turns[turn].penalty >= NEVER / 2 or road == start or (road != NONE and charges[road] >= NEVER / 2):
                continue
            if road == NONE:
                road, left = arrived, 0.0 if is_goal(search, goal, leg) else NEVER
            elif is_goal(search, goal, road):
                left = tree[search.ends[2 * road]]
            else:
                left = search.least[road] + charges[road] + tree[search.ends[2 * road + 1]]
            if left >= NEVER / 2 or search.seen[road] == -number:
                continue
            time = so_far + (search.costs[turn] if town.rules.interval and leg < arrived else cost_of(town, turn))
            if search.seen[road] != number or time < search.times[road]:
                search.seen[road], search.times[road], search.came_by[road] = number, time, turn
                push(search.heap, size, key_of(time + 1.0001 * left, road))  # among equals, the furthest goes first
                size += 1
        while size and search.seen[event_of(search.heap[0])] == -number:
            size -= 1
            pop(search.heap, size)
        if not size:
            return 0
        leg = event_of(search.heap[0])
        if leg == arrived:
            break
        so_far, search.seen[leg] = search.times[leg] + charges[leg], -number
    while count == 0 or leg != start:
        route[count], count = search.came_by[leg], count + 1
        leg = town.source[route[count - 1]]
    for turn in range(count // 2):
        route[turn], route[count - 1 - turn] = route[count - 1 - turn], route[turn]
    return count


cdef inline bint reroute(Town* town, Search* search, Vehicle* car, bint keeps_turn) noexcept nogil:
    """Returns whether its route has changed."""
    cdef int* route = town.routes + town.now.route_turns
    cdef int leg = town.turns[car.turn].road if keeps_turn else town.source[car.turn], count
    if leg == NONE:
        return False
    route[0] = car.turn
    count = find_way(town, search, leg, car, route + keeps_turn)
    if not count or not memcmp(route, town.routes + car.route, (count + keeps_turn) * sizeof(int)):
        return False
    car.route, car.turn = town.now.route_turns, route[0]
    town.now.route_turns += count + keeps_turn
    return True


cdef inline bint meets_closure(const Town* town, int route) noexcept nogil:
    while town.turns[town.routes[route]].road != NONE:
        if town.roads[town.turns[town.routes[route]].road].is_closed:
            return True
        route += 1
    return False
