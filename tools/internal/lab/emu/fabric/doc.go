// Package fabric builds an emulation's network for package supervisor: a network namespace for each node and switch, and the
// links between them.
//
// A plain link is a veth pair. A link with delay, loss or a rate is carried by the kernel's netem, or else in user space by
// package shaper. Radio links share one simulated 802.15.4 channel.
//
// The namespaces have no names, so they end with the processes that use them, and the caller's own namespace is never changed.
// It needs Linux, and the privilege to make namespaces.
package fabric
