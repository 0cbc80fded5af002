// Pareto fronts by Boost's r_c_shortest_paths, for benchmarks/speed.py. Build with -DCRITERIA=n.
//
// Input:  nodes links queries, a flag for each criterion (1: bottleneck), "a b value..." for each
//         link, and "source count target..." for each query. All are whole numbers.
// Output: a line for each query, with its processor seconds and then its paths' values.
//
// One search serves all targets, through an extra node that each of them leads to. Labels are
// taken in lexicographic order, and one that a path already found dominates is not extended.

#include <algorithm>
#include <array>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/r_c_shortest_paths.hpp>
#include <ctime>
#include <iostream>
#include <limits>
#include <vector>

using Weights = std::array<int, CRITERIA>;  // bottlenecks are negated, so less is always better

struct Arc {
    int index;
    Weights weights;
};

using Graph = boost::adjacency_list<boost::vecS, boost::vecS, boost::directedS, boost::no_property, Arc>;
using Edge = Graph::edge_descriptor;

static std::array<int, CRITERIA> is_bottleneck;

static bool covers(const Weights& a, const Weights& b) {
    for (int c = 0; c < CRITERIA; ++c)
        if (a[c] > b[c]) return false;
    return true;
}

static std::vector<Weights> search(const Graph& graph, size_t source, size_t sink, const Weights& none) {
    std::vector<Weights> arrived;
    auto extend = [&](const Graph& g, Weights& longer, const Weights& so_far, Edge edge) {
        const Weights& arc = g[edge].weights;
        for (int c = 0; c < CRITERIA; ++c)
            longer[c] = is_bottleneck[c] ? std::max(so_far[c], arc[c]) : so_far[c] + arc[c];
        for (const Weights& other : arrived)
            if (covers(other, longer)) return false;
        if (boost::target(edge, g) == sink) arrived.push_back(longer);
        return true;
    };
    std::vector<std::vector<Edge>> paths;
    std::vector<Weights> front;
    boost::r_c_shortest_paths(graph, get(boost::vertex_index, graph), get(&Arc::index, graph), source,
                              sink, paths, front, none, extend, covers);
    return front;
}

int main() {
    size_t nodes, links, queries;
    std::cin >> nodes >> links >> queries;
    Weights none;
    for (int c = 0; c < CRITERIA; ++c) {
        std::cin >> is_bottleneck[c];
        none[c] = is_bottleneck[c] ? std::numeric_limits<int>::min() : 0;
    }
    Graph graph(nodes + 1);
    int arcs = 0;
    while (links--) {
        size_t a, b;
        Weights weights;
        std::cin >> a >> b;
        for (int c = 0; c < CRITERIA; ++c) {
            std::cin >> weights[c];
            if (is_bottleneck[c]) weights[c] = -weights[c];
        }
        add_edge(a, b, Arc{arcs++, weights}, graph);
        add_edge(b, a, Arc{arcs++, weights}, graph);
    }
    while (queries--) {
        size_t source, count;
        std::cin >> source >> count;
        std::vector<size_t> targets(count);
        int index = arcs;
        for (size_t& target : targets) {
            std::cin >> target;
            add_edge(target, nodes, Arc{index++, none}, graph);
        }
        std::clock_t start = std::clock();
        std::vector<Weights> front = search(graph, source, nodes, none);
        std::cout << double(std::clock() - start) / CLOCKS_PER_SEC;
        for (const Weights& weights : front)
            for (int c = 0; c < CRITERIA; ++c) std::cout << ' ' << (is_bottleneck[c] ? -weights[c] : weights[c]);
        std::cout << '\n';
        for (size_t target : targets) remove_edge(target, nodes, graph);
    }
}
