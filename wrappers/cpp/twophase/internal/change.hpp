// Tells whether the function given to an update can change its argument. No name in this file is
// for direct use.
#ifndef TWOPHASE_INTERNAL_CHANGE_HPP
#define TWOPHASE_INTERNAL_CHANGE_HPP

#include <functional>
#include <type_traits>
#include <utility>

// On an overload of its own, so that it points at the caller even from a system header.
#define TWOPHASE_INTERNAL_WARN_OF_LOST_CHANGE                                                      \
    [[deprecated("the change is lost: the function takes its argument by value or by view, and "   \
                 "its result is not stored; take a reference and assign to it")]]

namespace twophase::detail {

// The parameter of a function with one signature, or of a generic lambda as declared for T. Neither
// is probed with a const T, which could be a hard error.
template <class Result, class Parameter>
Parameter parameter_in(std::function<Result(Parameter)>);
template <class Result, class Lambda, class Parameter>
Parameter parameter_in(Result (Lambda::*)(Parameter) const);
template <class Result, class Lambda, class Parameter>
Parameter parameter_in(Result (Lambda::*)(Parameter));

template <class Change, class T>
auto parameter_of(int) -> decltype(detail::parameter_in(std::function(std::declval<Change>())));
template <class Change, class T>
auto parameter_of(long)
    -> decltype(detail::parameter_in(&std::decay_t<Change>::template operator()<T>));
template <class Change, class T>
T &parameter_of(...);

// False for a function that takes T by value or as const, and whose change would be lost.
template <class Change, class T, class Parameter = decltype(parameter_of<Change, T>(0))>
inline constexpr bool changes_in_place =
    !std::is_same_v<Parameter, T> && !std::is_same_v<Parameter, const T &>;

// True for a function that would accept a const T, such as one that takes a conversion of it.
template <class Change, class T>
constexpr bool loses_change() {
    using parameter = decltype(parameter_of<Change, T>(0));
    if constexpr (std::is_member_function_pointer_v<std::decay_t<Change>>)
        return std::is_invocable_v<Change, const T &>;
    else if constexpr (std::is_same_v<parameter, T &> || !changes_in_place<Change, T>)
        return false;
    else
        return std::is_convertible_v<const T &, parameter>;
}

template <class Change, class T, bool Loses>
using if_loses_change = std::enable_if_t<loses_change<Change, T>() == Loses, int>;

} // namespace twophase::detail

#endif
