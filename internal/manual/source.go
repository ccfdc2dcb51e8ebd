package manual

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

const module = "github.com/keyvend/keyvend/"

// Source reads the project's Go files. Most limits are not exported, so it cannot import them.
type Source struct {
	repository fs.FS
	positions  *token.FileSet
	standard   types.Importer
	checked    map[string]*types.Package
}

// NewSource takes the root of the repository.
func NewSource(repository fs.FS) *Source {
	positions := token.NewFileSet()
	return &Source{repository, positions, importer.ForCompiler(positions, "source", nil), map[string]*types.Package{}}
}

func (s *Source) parse(folder string) (files []*ast.File, err error) {
	names, err := fs.Glob(s.repository, folder+"/*.go")
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		source, err := fs.ReadFile(s.repository, name)
		if err != nil {
			return nil, err
		}
		file, err := parser.ParseFile(s.positions, name, source, parser.ParseComments)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

// Import gives only what a constant may need: the package time, and our own.
func (s *Source) Import(name string) (*types.Package, error) {
	folder, ours := strings.CutPrefix(name, module)
	if name == "time" {
		return s.standard.Import(name)
	} else if !ours {
		return nil, fmt.Errorf("%s is not read", name)
	}
	if s.checked[name] == nil {
		files, err := s.parse(folder)
		if err != nil {
			return nil, err
		}
		lenient := types.Config{Importer: s, IgnoreFuncBodies: true, Error: func(error) {}}
		s.checked[name], _ = lenient.Check(name, s.positions, files, nil) // the missing imports are errors
	}
	return s.checked[name], nil
}

// value takes a folder and a name, such as services/leases.MaxHeld.
func (s *Source) value(name string) (value int64, typeName string, err error) {
	folder, identifier, _ := strings.Cut(name, ".")
	found, err := s.Import(module + folder)
	if err != nil {
		return 0, "", err
	}
	if declared, ok := found.Scope().Lookup(identifier).(*types.Const); ok {
		if value, exact := constant.Int64Val(constant.ToInt(declared.Val())); exact {
			return value, path.Base(declared.Type().String()), nil
		}
	}
	return 0, "", fmt.Errorf("%s is not a constant with a whole number", name)
}

// Figure is a constant in words: a count, a length of time or an amount of money.
func (s *Source) Figure(name string) (string, error) {
	value, typeName, err := s.value(name)
	switch typeName {
	case "time.Duration":
		return lengthOfTime(time.Duration(value)), err
	case "models.Money":
		dollar, _, err := s.value("models.Dollar")
		return "$" + humanize.Commaf(float64(value)/float64(dollar)), err
	}
	return humanize.Comma(value), err
}

// Size is a constant that counts bytes, in words.
func (s *Source) Size(name string) (string, error) {
	bytes, _, err := s.value(name)
	switch {
	case bytes%(1<<20) == 0:
		return humanize.Comma(bytes>>20) + " MB", err
	case bytes%(1<<10) == 0:
		return humanize.Comma(bytes>>10) + " KB", err
	}
	return humanize.Comma(bytes) + " bytes", err
}

func lengthOfTime(length time.Duration) string {
	const day = 24 * time.Hour
	unit, name := time.Second, "second"
	switch {
	case length > day && length%day == 0:
		unit, name = day, "day"
	case length%time.Hour == 0:
		unit, name = time.Hour, "hour"
	case length%time.Minute == 0:
		unit, name = time.Minute, "minute"
	}
	if length != unit {
		name += "s"
	}
	return humanize.Ftoa(float64(length)/float64(unit)) + " " + name
}
