package spend

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAPeriodIsDaysMonthsOrYearsAndThisMonthByDefault(t *testing.T) {
	now := time.Date(2028, 2, 10, 23, 0, 0, 0, time.UTC)
	for typed, want := range map[[2]string]string{
		{"", ""}:                          "2028-02-01 2028-02-10",
		{" 2028-02\n", "2028-2"}:          "2028-02-01 2028-02-29",
		{"2027", "2027"}:                  "2027-01-01 2027-12-31",
		{"", "2027-06-15"}:                "2027-06-01 2027-06-15",
		{"2028-01-01T00:30:00+01:00", ""}: "2027-12-31 2028-02-10",
	} {
		p, err := readPeriod(typed[0], typed[1], now)
		require.NoError(t, err)
		require.Equal(t, want, p.From.Format(time.DateOnly)+" "+p.To.Format(time.DateOnly))
	}
	for typed, says := range map[[2]string]string{{"2028-02-30", ""}: "from must be", {"", "1/2/2028"}: "to must be", {"2028-03", ""}: "after its end"} {
		_, err := readPeriod(typed[0], typed[1], now)
		require.ErrorContains(t, err, says)
	}
}

func TestRowsBeyondTheLimitStillAddUpToTheTotal(t *testing.T) {
	var b Breakdown
	for range maxBreakdownRows + 3 {
		b.add(Row{Sum: Sum{Requests: 1, Cost: 7}})
	}
	require.Equal(t, []Row{{Rest: true, Sum: Sum{Requests: 3, Cost: 21}}}, b.Rows[maxBreakdownRows:])
	require.EqualValues(t, 7*(maxBreakdownRows+3), b.Total.Cost)
}
