// std::map under a shared_mutex.
#include "containers/standard_ordered.hpp"

#include <map>

template <class Key>
using map = standard_ordered<std::map<Key, uint64_t>, std::shared_mutex>;

#include "containers/ordered_workloads.hpp"
