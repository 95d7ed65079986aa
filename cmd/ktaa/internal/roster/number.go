package roster

import (
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// The decimal marks.
const (
	point = "point"
	comma = "comma"
)

// maxSpelling is far above the length of any number or date.
const maxSpelling = 100

// numberReadings returns cell as a plain decimal under each mark that fits it.
func numberReadings(cell string) ([]reading, error) {
	var rs []reading
	if len(cell) <= maxSpelling {
		sign, s := cutSign(width.Fold.String(cell))
		if isDigits(s) {
			return []reading{{"", sign + withoutZeros(s)}}, nil
		}
		if text, ok := plainDecimal(s, ".", ','); ok {
			rs = append(rs, reading{point, sign + text})
		}
		if text, ok := plainDecimal(s, ",", '.'); ok {
			rs = append(rs, reading{comma, sign + text})
		}
	}
	if rs == nil {
		return nil, fmt.Errorf("%s is not a whole number; write digits alone, or leave it empty", quote(cell))
	}
	return rs, nil
}

// withoutExponent writes out a number such as 3.400E+03, which shows all its
// digits. It leaves any other cell as it is.
func withoutExponent(cell string) string {
	m := scientific.FindStringSubmatch(cell)
	if m == nil {
		return cell
	}
	exponent, err := strconv.Atoi(m[3])
	if err != nil || exponent > len(m[2]) || strings.Trim(m[2][exponent:], "0") != "" {
		return cell
	}
	return m[1] + m[2][:exponent]
}

// cutSign also knows the minus of typesetters, and the (5) and 5- of accountants.
func cutSign(s string) (sign, rest string) {
	for _, minus := range []string{"-", "−", "–"} {
		if rest, ok := strings.CutPrefix(s, minus); ok {
			return "-", rest
		}
	}
	if rest, ok := strings.CutSuffix(s, "-"); ok {
		return "-", rest
	}
	if strings.HasPrefix(s, "(") && strings.HasSuffix(s, ")") {
		return "-", s[1 : len(s)-1]
	}
	return "", strings.TrimPrefix(s, "+")
}

// plainDecimal drops the grouping, and a fraction that is zero.
func plainDecimal(s, mark string, grouping rune) (string, bool) {
	whole, fraction, marked := strings.Cut(s, mark)
	groups := strings.Split(strings.Map(func(c rune) rune {
		if c == grouping || strings.ContainsRune(" \u00a0\u202f\u2009'’", c) {
			return ' '
		}
		return c
	}, whole), " ")
	whole = strings.Join(groups, "")
	if !isDigits(whole) || marked && !isDigits(fraction) || !wellGrouped(groups) {
		return "", false
	}
	if strings.Trim(fraction, "0") != "" {
		return withoutZeros(whole) + "." + fraction, true
	}
	return withoutZeros(whole), true
}

// wellGrouped accepts 1,234,567, and India's 12,34,567.
func wellGrouped(groups []string) bool {
	last := len(groups) - 1
	if last == 0 {
		return true
	}
	size := len(groups[1])
	for _, g := range groups[1:last] {
		if len(g) != size {
			return false
		}
	}
	first := groups[0]
	return (size == 2 || size == 3) && len(groups[last]) == 3 && first != "" && len(first) <= size && first[0] != '0'
}

func withoutZeros(digits string) string {
	return strings.TrimLeft(digits[:len(digits)-1], "0") + digits[len(digits)-1:]
}

func isDigits(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(c rune) bool { return c < '0' || c > '9' })
}
