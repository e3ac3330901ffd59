package textfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// amount is a number with a sign, a currency before it or a unit after it. An accountant's negative number
// is in brackets, or ends in a minus.
var amount = regexp.MustCompile(`^(\(?)([-+]?)([A-Z]{0,2}\p{Sc}|(?:USD|EUR|GBP|CHF|INR|Rs\.?) )? ?([-+(]?)` +
	`((?:\d(?:[\d.,' ]*\d)?|[.,]\d+)(?:[eE][-+]?\d+)?) ?([\pL%‰°\p{Sc}][\pL\d%°\p{Sc}/·^.]{0,11})?([-)]?)$`)

// SplitUnit returns a cell's number as it is spelt, and its unit, currency or percent sign. The unit may be "".
func SplitUnit(cell string) (number, unit string, ok bool) {
	if len(cell) > 48 || !strings.ContainsAny(cell, "0123456789") || isCode(cell) {
		return "", "", false
	}
	m := amount.FindStringSubmatch(plainSpelling.Replace(norm.NFKC.String(cell)))
	if m == nil || m[3] != "" && m[6] != "" {
		return "", "", false
	}
	number, unit = m[5], strings.TrimSpace(m[3]+m[6])
	switch m[1] + m[2] + m[4] + m[7] {
	case "-", "()":
		number = "-" + number
	case "", "+":
	default:
		return "", "", false
	}
	return number, unit, isNumber(number)
}

// isCode is a quick test for cells such as t123, which start with a letter as no currency does.
func isCode(cell string) bool { return cell[0] >= 'a' && cell[0] <= 'z' }

var plainSpelling = strings.NewReplacer("−", "-", "’", "'")

// FoldUnit returns the same text for spellings of one unit, such as month and Months. Short ones, such as m, ms
// and Ms, all differ.
func FoldUnit(unit string) string {
	unit = strings.TrimSuffix(unit, ".")
	if utf8.RuneCountInString(unit) < 3 {
		return unit
	}
	if strings.Contains(unit, "/") {
		return strings.ToLower(unit)
	}
	return strings.TrimSuffix(strings.ToLower(unit), "s")
}

// Grouping returns the separator between a number's thousands, or 0 if it can have none. sure is false
// for a single point or comma before three digits, which could also mark decimals.
func Grouping(number string) (separator byte, sure bool) {
	digits := strings.TrimLeft(number, "+-")
	at := strings.IndexFunc(digits, func(r rune) bool { return r < '0' || r > '9' })
	if at < 1 || at > 3 || len(digits) < at+4 || digits[0] == '0' || !strings.Contains(".,' ", digits[at:at+1]) {
		return 0, false
	}
	separator, digits = digits[at], digits[at:]
	groups := 0
	for ; len(digits) >= 4 && digits[0] == separator && allDigits(digits[1:4]); groups++ {
		digits = digits[4:]
	}
	if digits != "" && (digits[0] == separator || digits[0] != '.' && digits[0] != ',' || !allDigits(digits[1:])) || groups == 0 {
		return 0, false
	}
	return separator, groups > 1 || digits != "" || separator == '\'' || separator == ' '
}

func allDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// Ungroup removes a number's thousands separators. Where there is a doubt, it does so only for the given one.
func Ungroup(number, thousands string) string {
	if separator, sure := Grouping(number); sure || separator != 0 && string(separator) == thousands {
		return strings.ReplaceAll(number, string(separator), "")
	}
	return number
}

// IsMark reports whether a cell is what a spreadsheet or a laboratory writes where it has no number to show.
func IsMark(cell string) bool {
	if cell == "" || len(cell) > 16 {
		return false
	}
	word := strings.ToLower(strings.TrimLeft(cell, "<> "))
	return len(cell) > 1 && strings.Trim(cell, "#") == "" || strings.Trim(cell, "*.-–—") == "" || slices.Contains(marks, word)
}

var marks = strings.Fields("lod loq lloq uloq dl mdl bdl bld blq bql nd n.d. n.a. n/d #name? #null! #spill! #calc! #nv #wert! #div/0")

// IsBound reports whether a cell only bounds a number, as <0.5 does.
func IsBound(cell string) bool {
	number := strings.TrimLeft(cell, "<>≤≥= ")
	return number != cell && cell[0] != '=' && isAmount(number)
}

func isAmount(cell string) bool {
	if isNumber(cell) {
		return true
	}
	_, _, ok := SplitUnit(cell)
	return ok
}
