package fleet

import (
	"errors"
	"fmt"
	"slices"
)

// problems gathers what is wrong with a file, so that one run reports several things.
type problems []string

func (p *problems) add(line int, format string, args ...any) {
	// What an anchor holds is read once for each use.
	problem := fmt.Sprintf("line %d: ", line) + fmt.Sprintf(format, args...)
	if !slices.Contains(p.shown(), problem) {
		*p = append(*p, problem)
	}
}

func (p *problems) check(line int, err error) (ok bool) {
	if err != nil {
		p.add(line, "%v", err)
	}
	return err == nil
}

func (p problems) shown() []string {
	const most = 10
	return p[:min(len(p), most)]
}

func (p problems) err() error {
	var all []error
	for _, problem := range p.shown() {
		all = append(all, errors.New(problem))
	}
	if len(p) > len(all) {
		all = append(all, errors.New("and there is more"))
	}
	return errors.Join(all...)
}
