// Package manual keeps the docs true to the code. It reads figures, settings and
// metrics from the source, and finds links that lead nowhere. The command in
// generate writes the reference with it. None of this is part of the product.
package manual

import (
	"io/fs"
	"path"
	"slices"
	"strings"
)

// Files lists the project's own files that have one of the endings.
func Files(repository fs.FS, endings ...string) (names []string, err error) {
	err = fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", ".bin", ".task", "dist", "data", "node_modules"}, path.Base(name)):
			return fs.SkipDir
		case !entry.IsDir() && slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(name, ending) }):
			names = append(names, name)
		}
		return nil
	})
	return names, err
}
