// Package fabric builds an emulation's network: a namespace for each node and switch, and
// the links between them. The namespaces have no names, so they end with the processes
// that use them. It needs Linux, and a caller that is alone in a network namespace of its own.
package fabric
