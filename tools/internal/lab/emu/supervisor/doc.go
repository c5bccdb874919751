// Package supervisor is the process that owns an emulated network. It builds the network with package fabric, runs a soma
// process for each node and sensor, and serves the requests of package plan, which package emu sends.
//
// It is the first process of a PID namespace. So however it ends, the kernel ends everything that it has started, and their
// network namespaces and links go with them. It needs Linux.
package supervisor
