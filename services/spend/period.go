package spend

import (
	"strings"
	"time"

	"github.com/keyvend/keyvend/services/fault"
	"github.com/keyvend/keyvend/services/input"
)

// Period is some whole days in UTC. Both ends are inclusive.
type Period struct{ From, To time.Time }

// Days counts them.
func (p Period) Days() int { return int((p.To.Unix()-p.From.Unix())/int64(day.Seconds())) + 1 }

func (q Query) period(now time.Time) (p Period, err error) {
	switch {
	case strings.TrimSpace(q.Month) == "":
		return readPeriod(q.From, q.To, now)
	case strings.TrimSpace(q.From+q.To) != "":
		return p, fault.New(fault.Invalid, "give either month, or from and to")
	}
	p.From, p.To, err = daysOf("month", q.Month)
	return p, err
}

// readPeriod ends today, and begins on the first of the month in which it ends, unless told otherwise.
func readPeriod(from, to string, now time.Time) (p Period, err error) {
	p.To = now.Truncate(day)
	if strings.TrimSpace(to) != "" {
		if _, p.To, err = daysOf("to", to); err != nil {
			return p, err
		}
	}
	p.From = p.To.AddDate(0, 0, 1-p.To.Day())
	if strings.TrimSpace(from) != "" {
		if p.From, _, err = daysOf("from", from); err != nil {
			return p, err
		}
	}
	if p.From.After(p.To) {
		return p, fault.New(fault.Invalid, "the period would begin on %s, after its end on %s; change from or to", p.From.Format(time.DateOnly), p.To.Format(time.DateOnly))
	}
	return p, nil
}

// daysOf returns the first and the last day of a day, a month or a year. A time stands for its day.
func daysOf(field, text string) (first, last time.Time, err error) {
	text = strings.TrimSpace(text)
	if at, isTime := input.Time(text); isTime {
		text = at.UTC().Format(time.DateOnly)
	}
	for _, unit := range []struct {
		layout              string
		years, months, days int
	}{{"2006-1-2", 0, 0, 1}, {"2006-1", 0, 1, 0}, {"2006", 1, 0, 0}} {
		if first, err := time.Parse(unit.layout, text); err == nil && first.Year() >= 1970 && first.Year() < 9999 {
			return first, first.AddDate(unit.years, unit.months, unit.days-1), nil
		}
	}
	return first, last, fault.New(fault.Invalid, "%s must be a day such as 2030-01-31, a month such as 2030-01, or a year from 1970 on", fault.Field(field))
}
