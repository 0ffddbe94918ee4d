// A parser for the plainest edge lists, on which it is several times as fast as Arrow.
//
// It takes ids of up to nine digits with no sign or leading zero, and weights of up to 15 digits with no
// exponent, which one division rounds correctly. At anything else it declines the whole file.
// Invariant: the text ends in a newline, which ends every loop over characters.
#include "../core.hpp"

namespace {

enum Role { SOURCE, TARGET, WEIGHT, OTHER };  // as in gpuspec/io/tables/plain_numbers.py
using Text = const std::uint8_t*;

constexpr double POWERS[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                             1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

// Appends digits to a value, which may wrap around, and returns their number.
i64 read_digits(Text& at, u64& value) {
    const Text first = at;
    for (; (unsigned)(*at - '0') < 10; ++at) value = 10 * value + (*at - '0');
    return at - first;
}

bool read_id(Text& at, int& id) {
    const bool zero_first = *at == '0';
    u64 value = 0;
    const i64 length = read_digits(at, value);
    id = (int)(value & INT32_MAX);
    return length >= 1 && length <= (zero_first ? 1 : 9);
}

bool read_weight(Text& at, double& weight) {
    u64 value = 0;
    const i64 whole = read_digits(at, value), decimals = *at == '.' ? read_digits(++at, value) : 0;
    if (whole + decimals < 1 || whole + decimals > 15) return false;
    weight = (double)(i64)value / POWERS[decimals];
    return true;
}

bool skip_word(Text& at, int delimiter) {
    const Text first = at;
    while (*at > ' ' && *at <= '~' && *at != delimiter && *at != '"') ++at;
    return at > first;
}

// Reads whole lines. Returns the number of rows, or -1 to decline.
i64 read_lines(Text at, Text end, Span<const int> roles, int delimiter, int* sources, int* targets,
               double* weights) {
    i64 row = 0;
    while (at < end) {
        if (*at == '\n') {
            ++at;
            continue;
        }
        for (i64 column = 0; column < roles.size; ++column, ++at) {
            const int role = roles[column];
            const bool read = role <= TARGET   ? read_id(at, (role == SOURCE ? sources : targets)[row])
                              : role == WEIGHT ? read_weight(at, weights[row])
                                               : skip_word(at, delimiter);
            if (!read || *at != (column == roles.size - 1 ? '\n' : delimiter)) return -1;
        }
        ++row;
    }
    return row;
}

}  // namespace

// Returns the sources, targets and weights. All are empty if the text is declined.
std::tuple<Buffer<int>, Buffer<int>, Buffer<double>> parse_plain(Span<const std::uint8_t> text,
                                                                 Span<const int> roles, int delimiter) {
    const auto has = [&](int role) { return std::count(roles.data, roles.data + roles.size, role) > 0; };
    require(text.size > 0 && text[text.size - 1] == '\n' && delimiter != '\n' && has(SOURCE) && has(TARGET));
    const int parts = std::min(16, part_count(text.size / 8));
    const Text end = text.data + text.size;
    std::vector<Text> starts = {text.data};
    for (int part = 1; part <= parts; ++part)
        starts.push_back(std::find(text.data + (text.size - 1) * part / parts, end, '\n') + 1);

    std::vector<i64> first_row(parts + 1), found(parts);
    for_parts(parts,
              [&](i64 part) { first_row[part + 1] = std::count(starts[part], starts[part + 1], '\n'); });
    for (int part = 0; part < parts; ++part) first_row[part + 1] += first_row[part];
    Buffer<int> sources(first_row[parts]), targets(first_row[parts]);
    Buffer<double> weights(has(WEIGHT) ? first_row[parts] : 0);
    for_parts(parts, [&](i64 part) {
        const i64 row = first_row[part];
        found[part] = read_lines(starts[part], starts[part + 1], roles, delimiter, sources.data() + row,
                                 targets.data() + row, weights.size() ? weights.data() + row : nullptr);
    });

    const bool declined = *std::min_element(found.begin(), found.end()) < 0;
    const auto close_gaps = [&](auto& column) {  // which empty lines have left
        i64 count = 0;
        for (int part = 0; part < parts && column.size() && !declined; count += found[part++])
            if (count < first_row[part])
                std::copy_n(column.data() + first_row[part], found[part], column.data() + count);
        column.shorten(count);
        return std::move(column);
    };
    return {close_gaps(sources), close_gaps(targets), close_gaps(weights)};
}
EXPORT(parse_plain);
