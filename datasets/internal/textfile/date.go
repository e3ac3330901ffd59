package textfile

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The orders of a date whose day and month are both numbers, and come before the year.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
)

var (
	// clock is a time of day at the end of a date. Its zone is not used, since days and weeks follow the local time.
	clock = regexp.MustCompile(`(?i)(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$`)

	yearFirst = regexp.MustCompile(`^([12]\d{3})(?:[-/.](\d\d?)[-/.](\d\d?)|[-/](\d\d))$`)
	// With points or hyphens, a two-digit year needs a two-digit day and month too, since 1.2.10 could be a version.
	yearLast = regexp.MustCompile(`^(\d\d?)(?:([-/.])(\d\d?)[-/.]([12]\d{3})|(/)(\d\d?)/(\d\d))$|^(\d\d)([-.])(\d\d)[-.](\d\d)$`)

	wordLayouts = strings.Split("2 Jan 2006|2 Jan 06|Jan 2 2006|Jan 2006|2006 Jan 2|2 January 2006|January 2 2006|January 2006", "|")
	weekday     = regexp.MustCompile(`^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? `)
	punctuation = strings.NewReplacer(", ", " ", ". ", " ", "-", " ", "/", " ")
)

// Date reads a date, with or without a time, as days since 1970. order is [DayFirst], [MonthFirst], or ""
// for whichever is possible. A date that differs between the two then gives false.
func Date(cell, order string) (days float64, ok bool) {
	if len(cell) < 6 || len(cell) > 48 {
		return 0, false
	}
	cell, part, ok := cutClock(cell)
	if !ok {
		return 0, false
	}
	if m := yearFirst.FindStringSubmatch(cell); m != nil {
		days, ok = dayOf(whole(m[1]), whole(m[2]+m[4]), whole(m[3])+min(1, len(m[4])))
	} else if m := yearLast.FindStringSubmatch(cell); m != nil {
		days, ok = numberedDay(slices.DeleteFunc(m[1:], func(part string) bool { return part == "" }), order)
	} else {
		days, ok = namedDay(punctuation.Replace(weekday.ReplaceAllString(cell, "")))
	}
	return days + part, ok
}

// cutClock returns a date without its time, and that time as a part of the day.
func cutClock(cell string) (date string, part float64, ok bool) {
	if !strings.Contains(cell, ":") {
		return cell, 0, true
	}
	m := clock.FindStringSubmatch(cell)
	if m == nil {
		return "", 0, false
	}
	hour, minute, second := whole(m[1]), whole(m[2]), whole(m[3])
	ok = hour <= 24 && minute < 60 && second <= 60
	if m[4] != "" {
		hour %= 12
	}
	if strings.EqualFold(m[4], "pm") {
		hour += 12
	}
	return strings.TrimSuffix(cell, m[0]), float64(3600*hour+60*minute+second) / 86400, ok
}

// numberedDay takes two numbers with a separator between them, and a year. Points are only used with the day first.
func numberedDay(parts []string, order string) (days float64, ok bool) {
	year := whole(parts[3])
	if year < 100 {
		year = 1969 + (year+31)%100 // as POSIX has it
	}
	dayFirst, dayOK := dayOf(year, whole(parts[2]), whole(parts[0]))
	monthFirst, monthOK := dayOf(year, whole(parts[0]), whole(parts[2]))
	switch {
	case order == MonthFirst:
		return monthFirst, monthOK
	case order == DayFirst, parts[1] == ".", !monthOK, dayFirst == monthFirst:
		return dayFirst, dayOK
	}
	return monthFirst, !dayOK
}

func namedDay(date string) (days float64, ok bool) {
	for _, layout := range wordLayouts {
		if t, err := time.Parse(layout, date); err == nil {
			return float64(t.Unix() / 86400), true
		}
	}
	return 0, false
}

func dayOf(year, month, day int) (days float64, ok bool) {
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return float64(t.Unix() / 86400), int(t.Month()) == month && t.Day() == day
}

// whole reads digits, or gives 0 for none.
func whole(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// IsDate reports whether a cell is a date in either order.
func IsDate(cell string) bool {
	_, ok := Date(cell, DayFirst)
	if !ok {
		_, ok = Date(cell, MonthFirst)
	}
	return ok
}
