package test

import (
	"flag"
	"fmt"
	"go/types"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/soma-ndn/soma/internal/testkit"
)

var record = flag.Bool("record", false, "add new flags to testdata/flags.txt")

// surface gathers a line for each thing that a program outside could use.
type surface []string

func (a *surface) add(format string, args ...any) {
	*a = append(*a, strings.ReplaceAll(fmt.Sprintf(format, args...), module, ""))
}

// shape leaves out the names of parameters, which may change.
func shape(t types.Type) string {
	signature, isFunc := t.(*types.Signature)
	if !isFunc {
		return t.String()
	}
	list := func(tuple *types.Tuple) (parts []string) {
		for v := range tuple.Variables() {
			parts = append(parts, shape(v.Type()))
		}
		return parts
	}
	params := strings.Join(list(signature.Params()), ", ")
	if signature.Variadic() {
		params += "..."
	}
	return fmt.Sprintf("func(%s) (%s)", params, strings.Join(list(signature.Results()), ", "))
}

func (a *surface) addType(name string, t types.Type) {
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		a.add("%s struct, comparable: %v", name, types.Comparable(t))
		for i := range underlying.NumFields() {
			if f := underlying.Field(i); f.Exported() {
				a.add("%s", strings.TrimSpace(fmt.Sprintf("%s.%s field %s %s", name, f.Name(), shape(f.Type()), underlying.Tag(i))))
			}
		}
	case *types.Interface:
		a.add("%s interface of %d methods", name, underlying.NumMethods()) // one more would break those who implement it
	default:
		a.add("%s type %s", name, shape(underlying))
		t = types.NewPointer(t)
	}
	if _, isStruct := t.Underlying().(*types.Struct); isStruct {
		t = types.NewPointer(t)
	}
	for m := range types.NewMethodSet(t).Methods() {
		if m.Obj().Exported() {
			a.add("%s.%s method %s", name, m.Obj().Name(), shape(m.Type()))
		}
	}
}

func (a *surface) addPackage(p *types.Package) {
	for _, name := range p.Scope().Names() {
		switch object, full := p.Scope().Lookup(name), p.Path()+"."+name; o := object.(type) {
		case *types.TypeName:
			if o.Exported() {
				a.addType(full, o.Type())
			}
		default:
			if o.Exported() {
				a.add("%s %s", full, shape(o.Type()))
			}
		}
	}
}

func TestPromisedGoNamesAreStillThere(t *testing.T) {
	t.Parallel()
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes, Dir: testkit.Root()},
		"./cs", "./ndn", "./ndn/client", "./ndn/mono", "./wban/need", "./wban/query")
	testkit.Check(t, err)
	testkit.Equal(t, packages.PrintErrors(loaded), 0)
	var present surface
	for _, p := range loaded {
		present.addPackage(p.Types)
	}
	for _, line := range promised(t, "testdata/api.txt") {
		if !slices.Contains(present, line) {
			t.Errorf("a program may rely on this, which has gone or changed: %s", line)
		}
	}
}

func TestPromisedFlagsAreStillThere(t *testing.T) {
	t.Parallel()
	var present []string
	for command, flags := range commandFlags() {
		for _, flag := range flags {
			if flag != "-h" && flag != "--help" {
				present = append(present, strings.TrimSpace("soma "+command)+" "+flag)
			}
		}
	}
	listed := promised(t, "testdata/flags.txt")
	if *record {
		listed = slices.Compact(slices.Sorted(slices.Values(slices.Concat(listed, present))))
		testkit.Check(t, os.WriteFile("testdata/flags.txt", []byte(strings.Join(listed, "\n")+"\n"), 0o644))
	}
	for _, line := range listed {
		if !slices.Contains(present, line) {
			t.Errorf("a script may rely on this, which has gone: %s", line)
		}
	}
	for _, line := range present {
		if !slices.Contains(listed, line) {
			t.Errorf("promise this new flag with -record: %s", line)
		}
	}
}

// promised returns the lines of a list, without its comments.
func promised(t *testing.T, file string) []string {
	text, err := os.ReadFile(file)
	testkit.Check(t, err)
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "#") })
}
