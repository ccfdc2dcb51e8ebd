package harness

import (
	"time"
)

// Now is the time on the servers that run inside the test.
func (w *World) Now() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }

// Pass moves the clock of the servers that run inside the test.
func (w *World) Pass(d time.Duration) {
	w.ahead.Add(int64(d))
	w.standIns.changed()
}

// Hurry is Eventually, with the clock running about fifty times as fast.
func (w *World) Hurry(what string, holds func() bool) {
	w.T.Helper()
	Eventually(w.T, what, func() bool {
		if holds() {
			return true
		}
		w.Pass(time.Second)
		return false
	})
}

// In is the time d from Now, in RFC 3339.
func (w *World) In(d time.Duration) string { return w.Now().Add(d).UTC().Format(time.RFC3339Nano) }

// AtNoon keeps a test away from the moment when budgets reset.
func (w *World) AtNoon() {
	w.Pass(time.Until(w.Now().UTC().Truncate(24 * time.Hour).Add(36 * time.Hour)))
}
