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

var record = flag.Bool("record", false, "add what is new to testdata/api.txt")

// api gathers a line for each thing that a program outside could use.
type api []string

func (a *api) add(format string, args ...any) {
	if line := strings.ReplaceAll(fmt.Sprintf(format, args...), module, ""); !strings.Contains(line, "internal/") {
		*a = append(*a, line)
	}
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

func (a *api) addType(name string, t types.Type) {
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

func (a *api) addPackage(p *types.Package) {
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

func TestWhatWasPromisedIsStillThere(t *testing.T) {
	t.Parallel()
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes, Dir: testkit.Root()},
		"./cs/...", "./face/...", "./fw/...", "./mgmt/...", "./ndn/...", "./node/...", "./strategy/...", "./wban/...")
	testkit.Check(t, err)
	testkit.Equal(t, packages.PrintErrors(loaded), 0)
	var present api
	for _, p := range loaded {
		present.addPackage(p.Types)
	}
	for command, flags := range commandFlags() {
		for _, flag := range flags {
			if !slices.Contains([]string{"-h", "--help"}, flag) {
				present.add("%s %s", strings.TrimSpace("soma "+command), flag)
			}
		}
	}
	text, err := os.ReadFile("testdata/api.txt")
	testkit.Check(t, err)
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	if *record {
		promised = slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, present))))
		testkit.Check(t, os.WriteFile("testdata/api.txt", []byte(strings.Join(promised, "\n")+"\n"), 0o644))
	}
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("a program may rely on this, which has gone or changed: %s", line)
		}
	}
	for _, line := range present {
		if !slices.Contains(promised, line) {
			t.Errorf("unexport this, or promise it with -record: %s", line)
		}
	}
}
