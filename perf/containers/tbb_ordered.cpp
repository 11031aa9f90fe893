// tbb::concurrent_map, a skip list.
#include "containers/standard_ordered.hpp"

#include <tbb/concurrent_map.h>

template <class Key>
using map = standard_ordered<tbb::concurrent_map<Key, uint64_t>>;

#include "containers/ordered_workloads.hpp"
