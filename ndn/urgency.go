package ndn

// Urgency says which packets go first when a link or a table is crowded. The sender of an Interest
// sets it as a link field. It is never sent with an answer: each forwarder remembers the urgency
// of the Interest, and Data of the Emergency class is urgent whoever asked for it.
type Urgency uint8

// The urgencies, from the least. Their values are those on the wire.
const (
	NotUrgent Urgency = iota
	// UrgentControl is for the calls that keep routes and keys up to date, on which alarms depend.
	UrgentControl
	// UrgentAlarm is for alarms, and for the calls that offer and receipt them.
	UrgentAlarm
)
