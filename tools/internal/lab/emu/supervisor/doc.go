// Package supervisor is the process that holds an emulation. It is the first of a process
// namespace, so however it ends, the kernel ends all that it has started, and with them
// their network namespaces and links.
package supervisor
