//go:build !unix

package cli

import "os"

var messageSignals []os.Signal

// groupSignalDetector has nothing to watch here: a console gives Ctrl-C to all of its processes.
type groupSignalDetector struct{}

func newGroupSignalDetector() *groupSignalDetector { return &groupSignalDetector{} }

func (*groupSignalDetector) reached(_ *os.Process, received os.Signal) bool {
	return received == os.Interrupt
}

func (*groupSignalDetector) stop() {}
