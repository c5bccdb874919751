// Package version says which build this is.
package version

import "runtime/debug"

// packaged is set by make dist, through the linker.
var packaged string

// String is the package's version, or else the module's as the Go toolchain recorded it, or "devel".
func String() string {
	if packaged != "" {
		return packaged
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
