package test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

const module = "github.com/soma-ndn/soma/"

// layers lists the top folders. Imports point down it, never up. The small
// helpers in internal share the lowest layer with ndn, unless they are in a folder with a layer's name.
var layers = []string{"test", "tools", "node", "mgmt", "wban", "face", "fw", "strategy", "cs", "ndn"}

// logic lists the packages that must run unchanged in virtual time.
var logic = []string{
	"cs", "cs/internal/order", "strategy", "fw", "fw/internal/pit", "fw/internal/route", "fw/internal/deadnonce",
	"face", "internal/face/radio", "internal/face/radio/internal/pieces", "internal/ieee802154", "internal/meshname", "face/internal/reassembly", "face/internal/reliability", "mgmt", "internal/node/core", "ndn", "wban/reading", "wban/need", "internal/wban/refresh", "internal/wban/aoi", "internal/wban/registry", "internal/wban/publisher",
	"internal/lowpan", "internal/hashindex", "internal/slab", "internal/td3", "internal/wban/acoca",
	"internal/cs/disk", "wban/alarm", "internal/wban/mesh", "internal/wban/mesh/internal/port", "internal/wban/mesh/internal/changelog", "internal/wban/mesh/internal/routing",
	"internal/wban/mesh/internal/archive", "internal/wban/mesh/internal/replica", "internal/wban/mesh/internal/custody",
	"internal/medium", "internal/trust", "internal/link", "internal/share", "internal/wban/mesh/internal/survey", "internal/wban/mesh/internal/keysync",
	"internal/wban/dcmf", "internal/ahp", "internal/mgmt/mqtt/cursor",
	"internal/wban/pace", "internal/wban/drift", "internal/wban/drift/leaser",
	"wban/source/internal/lines", "wban/source/internal/gatt",
}

func eachSourceFile(t *testing.T, visit func(name string, file *ast.File)) {
	visited := 0
	testkit.Check(t, filepath.WalkDir(testkit.Root(), func(file string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(file, ".go") || strings.HasSuffix(file, "_test.go") || strings.Contains(file, "node_modules") {
			return err
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, 0)
		if name, _ := filepath.Rel(testkit.Root(), file); err == nil {
			visit(filepath.ToSlash(name), parsed)
			visited++
		}
		return err
	}))
	testkit.Equal(t, visited > len(logic), true)
}

func layerOf(name string) int {
	top, rest, _ := strings.Cut(name, "/")
	if top == "internal" {
		if top, _, _ = strings.Cut(rest, "/"); !slices.Contains(layers, top) {
			top = "ndn"
		}
	}
	return slices.Index(layers, top)
}

func importsOf(file *ast.File) (paths []string) {
	for _, spec := range file.Imports {
		imported, _ := strconv.Unquote(spec.Path.Value)
		paths = append(paths, imported)
	}
	return paths
}

func TestImportsPointDown(t *testing.T) {
	eachSourceFile(t, func(name string, file *ast.File) {
		if layerOf(name) < 0 {
			t.Errorf("%s is in no layer", name)
		}
		for _, imported := range importsOf(file) {
			if ours, ok := strings.CutPrefix(imported, module); ok && layerOf(ours) < layerOf(name) || imported == "C" {
				t.Errorf("%s imports %s", name, imported)
			}
		}
	})
}

func TestLogicHasNoSocketGoroutineClockOrPackageState(t *testing.T) {
	clocks := []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "NewTimer", "NewTicker", "Tick"}
	eachSourceFile(t, func(name string, file *ast.File) {
		if !slices.Contains(logic, path.Dir(name)) {
			return
		}
		for _, imported := range importsOf(file) {
			if slices.Contains([]string{"net", "os", "syscall", "sync", "crypto/rand", module + "ndn/client"}, imported) {
				t.Errorf("%s imports %s", name, imported)
			}
		}
		for _, object := range packageVariables(file) {
			if !strings.HasPrefix(strings.ToLower(object), "err") {
				t.Errorf("%s has the package variable %s", name, object)
			}
		}
		ast.Inspect(file, func(n ast.Node) bool {
			if _, ok := n.(*ast.GoStmt); ok {
				t.Errorf("%s starts a goroutine", name)
			}
			if use, ok := n.(*ast.SelectorExpr); ok {
				if from, ok := use.X.(*ast.Ident); ok && (from.Name == "time" && slices.Contains(clocks, use.Sel.Name) ||
					from.Name == "mono" && use.Sel.Name == "NewClock" || from.Name == "rand" && use.Sel.Name != "Rand") {
					t.Errorf("%s uses %s.%s", name, from.Name, use.Sel.Name)
				}
			}
			return true
		})
	})
}

func packageVariables(file *ast.File) (names []string) {
	for _, declaration := range file.Decls {
		if general, ok := declaration.(*ast.GenDecl); ok && general.Tok == token.VAR {
			for _, spec := range general.Specs {
				for _, name := range spec.(*ast.ValueSpec).Names {
					names = append(names, name.Name)
				}
			}
		}
	}
	return names
}
