package table

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// zoneOffset returns the offset of a named zone. It knows the zones that change for the summer, since only a change
// alters elapsed times.
func zoneOffset(name string) (offset int64, known bool) {
	for _, zone := range [...]struct {
		names string
		hours int64
	}{
		{" WET ", 0}, {" WEST BST CET ", 1}, {" CEST EET ", 2}, {" EEST ", 3}, {" AEST ", 10}, {" AEDT ", 11}, {" NZST ", 12}, {" NZDT ", 13},
		{" ADT ", -3}, {" AST EDT ", -4}, {" EST CDT ", -5}, {" CST MDT ", -6}, {" MST PDT ", -7}, {" PST AKDT ", -8}, {" AKST ", -9},
	} {
		if among(zone.names, name) {
			return zone.hours * hour, true
		}
	}
	return 0, name == ""
}

// fullYear takes a year of two digits to lie between 1970 and 2069.
func fullYear(year int) int {
	if year < 100 {
		return 1970 + (year+30)%100
	}
	return year
}

// The orders of a date's fields, the likeliest first.
const (
	dmy = iota
	mdy
	ymd
	orders
)

func orderNames() []string { return []string{"dmy", "mdy", "ymd"} }

// CheckDateOrder refuses what Options.DateOrder cannot be.
func CheckDateOrder(order string) error {
	if !slices.Contains(orderNames(), order) {
		return fmt.Errorf("bad date order %q: use dmy, mdy or ymd", order)
	}
	return nil
}

// days returns the days since 1970 of a date whose fields are in some order, and whether there is such a date.
func (d date) days(order int) (int64, bool) {
	f := d.fields // to be year, month and day
	switch {
	case d.known:
	case order == dmy:
		f = [3]int{f[2], f[1], f[0]}
	case order == mdy:
		f = [3]int{f[2], f[0], f[1]}
	case !d.shortYear:
		return 0, false
	}
	t := time.Date(fullYear(f[0]), time.Month(f[1]), f[2], 0, 0, 0, 0, time.UTC)
	return t.Unix() / (day / second), t.Day() == f[2] && int(t.Month()) == f[1]
}

// calendar reads dates in every order at once, until the file rules orders out.
type calendar struct {
	order    int // the one in use
	ruledOut [orders]bool
	// differ is set for two orders that put some date at different distances from the first.
	differ [orders][orders]bool
	// stale is set when dates that were already read would now be read otherwise.
	stale bool
	// byMidnight is set if an order was ruled out only because it would put a month between two rows at midnight.
	byMidnight bool

	started               bool
	first, last           date
	origin                [orders]int64 // the first date, as each order reads it
	lastDays              int64
	firstMoves, lastMoves bool  // the first field has had other values, and so has the last
	open                  tally // the dates whose order is not plain
}

// newCalendar takes the name of the only order to allow, or "" to allow all.
func newCalendar(order string) (c calendar) {
	if at := slices.Index(orderNames(), order); at >= 0 {
		return calendar{order: at, ruledOut: [orders]bool{at != dmy, at != mdy, at != ymd}}
	}
	return c
}

// statedOrder finds the order in a label such as "Date (MM/DD/YYYY)", or returns "".
func statedOrder(c Column) string {
	form := strings.NewReplacer("/", "", "-", "", ".", "").Replace(strings.ToLower(c.Label + c.Unit))
	isStated := func(pattern string) bool { return strings.Contains(form, pattern) }
	return get([]string{"ymd", "dmy", "mdy"}, slices.IndexFunc([]string{"yymmdd", "ddmmyy", "mmddyy"}, isStated))
}

// passMidnight is told of a new date, and how far the time of day moved with it. If that was from just
// before midnight to just after, or back, the orders that do not make it the next day are ruled out.
func (c *calendar) passMidnight(d date, moved int64) {
	if max(moved, -moved) < day-30*minute {
		return
	}
	ruledOut := c.ruledOut
	for order := range orders {
		before, _ := c.last.days(order)
		after, exists := d.days(order)
		ruledOut[order] = ruledOut[order] || !exists || after-before != -moved/max(moved, -moved)
	}
	if order := slices.Index(ruledOut[:], false); order >= 0 && !d.known {
		_, couldBeDMY := d.days(dmy)
		_, couldBeMDY := d.days(mdy)
		c.byMidnight = c.byMidnight || couldBeDMY && couldBeMDY && !c.ruledOut[dmy] && !c.ruledOut[mdy] && !d.dotted
		c.ruledOut = ruledOut
	}
}

// read returns the days since the first date, or false if no order that is left has this one.
func (c *calendar) read(d date, text string, line int) (int64, bool) {
	if c.started && d == c.last {
		return c.lastDays, true
	}
	var days [orders]int64
	ruledOut := c.ruledOut
	for order := range orders {
		var exists bool
		days[order], exists = d.days(order)
		ruledOut[order] = ruledOut[order] || !exists
	}
	order := slices.Index(ruledOut[:], false)
	if order < 0 {
		return 0, false
	}
	if !c.started {
		c.started = true
		c.first, c.origin = d, days
	}
	if !d.known {
		c.open.add(line, text)
	}
	c.stale = c.stale || c.differ[c.order][order]
	c.order, c.ruledOut = order, ruledOut
	for a := range orders {
		for b := range orders {
			c.differ[a][b] = c.differ[a][b] || days[a]-c.origin[a] != days[b]-c.origin[b]
		}
	}
	c.firstMoves = c.firstMoves || d.fields[0] != c.first.fields[0]
	c.lastMoves = c.lastMoves || d.fields[2] != c.first.fields[2]
	c.last, c.lastDays = d, days[order]-c.origin[order]
	return c.lastDays, true
}

// rivals are the other orders that the file could well be in. Dates with dots are written day
// first, and a year of two digits comes first only where the last field alone behaves like a day.
func (c *calendar) rivals() (rivals []int) {
	if c.order == dmy && !c.ruledOut[mdy] && !c.first.dotted {
		rivals = append(rivals, mdy)
	}
	if c.order != ymd && !c.ruledOut[ymd] && c.lastMoves && !c.firstMoves {
		rivals = append(rivals, ymd)
	}
	return rivals
}

// doubt returns an error if a rival order would change the time between rows.
func (c *calendar) doubt() error {
	differing := filter(c.rivals(), func(rival int) bool { return c.differ[c.order][rival] })
	flags := collect(differing, func(rival int) string { return orderNames()[rival] })
	if len(flags) == 0 {
		return nil
	}
	return faultAt(c.open.line, "the order of day and month in dates such as %.40q is ambiguous, and changes the time between rows; pass --date-order %s or %s",
		c.open.text, orderNames()[c.order], strings.Join(flags, " or "))
}

// startIsSure reports whether every likely order agrees on the first date.
func (c *calendar) startIsSure() bool {
	return !slices.ContainsFunc(c.rivals(), func(rival int) bool { return c.origin[rival] != c.origin[c.order] })
}

// doubtOfStart is the error for a first date that is not sure.
func (c *calendar) doubtOfStart() error {
	flags := collect(c.rivals(), func(rival int) string { return orderNames()[rival] })
	return faultAt(c.open.line, "the order of day and month in dates such as %.40q is ambiguous; pass --date-order %s or %s",
		c.open.text, orderNames()[c.order], strings.Join(flags, " or "))
}

// String describes the order, as the end of a phrase. It is empty if every date was plain.
func (c *calendar) String() string {
	switch {
	case c.open.line == 0:
		return ""
	case c.doubt() != nil:
		return ", in an unknown order"
	case !c.startIsSure():
		return ", where day first and month first give the same elapsed times"
	}
	return [...]string{", day first", ", month first", ", year first"}[c.order]
}
