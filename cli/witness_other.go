//go:build !unix

package cli

import "os"

var messageSignals []os.Signal

// witness has nothing to watch here: a console gives Ctrl-C to all of its processes.
type witness struct{}

func newWitness() *witness { return &witness{} }

func (*witness) reached(_ *os.Process, received os.Signal) bool { return received == os.Interrupt }

func (*witness) stop() {}
