package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"github.com/stretchr/testify/require"
)

const programName = "keyvend"

var (
	makeProgram = linkToSelf
	// diskTempDir is read before TMPDIR moves to memory, where programs may be forbidden to run.
	diskTempDir = os.TempDir()
	programDir  string
	programMade = sync.OnceValue(func() (err error) {
		programDir, err = os.MkdirTemp(diskTempDir, "keyvend-test-")
		if err != nil {
			return err
		}
		return makeProgram(filepath.Join(programDir, programName))
	})
)

// program returns the path of the keyvend that this world runs.
func (w *World) program() string {
	if w.Binary != "" {
		return w.Binary
	}
	require.NoError(w.T, programMade())
	return filepath.Join(programDir, programName)
}

func linkToSelf(path string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	return os.Symlink(self, path)
}

func build(path string) error {
	// go test keeps a result until the test binary, or a file that it read, has
	// changed. Main links all of the product into it except this file.
	if _, err := os.ReadFile(InRepository("main.go")); err != nil {
		return err
	}
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, InRepository(".")).CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}
