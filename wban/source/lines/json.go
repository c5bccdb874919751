package lines

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

const (
	maxDepth = 4
	// An array of up to this many numbers is a vector. A longer one is a run of samples.
	maxAxes = 4
	// SenML reads a time below this as relative (RFC 8428, section 4.5.3).
	minAbsoluteTime = 1 << 28
	// exportedName starts each name in soma's SenML export. The rest is a stream's URI.
	exportedName = "ndn:/"
)

type object map[string]json.RawMessage

// text returns the first of some members that is a string.
func (o object) text(keys ...string) (text string) {
	for _, key := range keys {
		if json.Unmarshal(o[key], &text) == nil && text != "" {
			break
		}
	}
	return text
}

// IsExported reports whether a line is a record of soma's SenML export. That is one pack, but its
// records lean on no base field and have a line each, so they can be read one at a time.
func IsExported(text string) bool {
	return strings.HasPrefix(text, "{") && strings.Contains(text, `"n":"`+exportedName)
}

func (w words) parseJSON(text string) Line {
	if IsExported(text) {
		text = strings.TrimSuffix(text, ",")
	}
	inner, isFramed := unframe(text)
	if !json.Valid([]byte(text)) {
		text = asJSON(text)
	}
	var pack []object
	var members object
	switch {
	case json.Unmarshal([]byte(text), &pack) == nil && slices.ContainsFunc(pack, func(o object) bool { return o != nil }):
		return w.parseSenML(text, pack)
	case isFramed:
		return w.parseBare(strings.NewReplacer("(", "", ")", "").Replace(inner), true) // A tuple may hold a vector's.
	case json.Unmarshal([]byte(text), &members) != nil:
		return Line{}
	case members.text("n", "bn") != "":
		return w.parseSenML("["+text+"]", []object{members})
	}
	name, unit := cmp.Or(members.text("signal", "name", "sensor"), "value"), members.text("unit")
	values := w.flatten(nil, "", members, maxDepth)
	values = slices.DeleteFunc(values, func(v Value) bool {
		return v.isText() && (v.Label == "unit" || members["value"] != nil && v.Word == name && v.Label != "value")
	})
	for i, v := range values {
		if v.Label == "value" { // The line holds one sample, and names its signal.
			values[i].Label, values[i].Quantity = name, name
			values[i].Unit = unit
		}
	}
	return lineOf(JSON, values)
}

// lineOf makes a line of the values whose labels can name a signal.
func lineOf(format string, values []Value) Line {
	values = slices.DeleteFunc(values, func(v Value) bool {
		return v.Label == "" || len(v.Label) > 2*maxLabel || len(v.Unit) > maxLabel || garbled(v.Label+v.Unit)
	})
	if len(values) == 0 {
		return Line{}
	}
	return Line{Format: format, Values: values}
}

// flatten appends the values of an object and of those inside it, with labels such as "acc.x".
func (w words) flatten(values []Value, prefix string, members object, depth int) []Value {
	for _, key := range slices.Sorted(maps.Keys(members)) {
		var inner object
		var list []json.RawMessage
		switch raw := members[key]; {
		case raw[0] == '{' && depth > 1 && json.Unmarshal(raw, &inner) == nil:
			if v, ok := w.scalar(inner["value"]); ok {
				v = labelled(prefix+key, v)
				v.Unit = cmp.Or(inner.text("unit"), v.Unit)
				values = append(values, v)
			} else {
				values = w.flatten(values, prefix+key+".", inner, depth-1)
			}
		case raw[0] == '[' && json.Unmarshal(raw, &list) == nil:
			values = w.elements(values, prefix+key, list)
		default:
			if v, ok := w.scalar(raw); ok {
				values = append(values, labelled(prefix+key, v))
			}
		}
	}
	return values
}

// elements appends the numbers of an array: as axes if it is short, and otherwise as samples of one signal.
func (w words) elements(values []Value, label string, list []json.RawMessage) []Value {
	for i, raw := range list {
		if v, ok := w.scalar(raw); ok && len(list) > maxAxes {
			values = append(values, labelled(label, v))
		} else if ok {
			values = append(values, labelled(fmt.Sprint(label, " ", i+1), v))
		}
	}
	return values
}

func (w words) scalar(raw json.RawMessage) (Value, bool) {
	text := string(raw)
	if strings.HasPrefix(text, `"`) && json.Unmarshal(raw, &text) != nil {
		return Value{}, false
	}
	if stamp, ok := parseStamp(text); ok {
		return Value{Missing: true, Stamp: stamp}, true
	}
	text = strings.TrimSpace(text)
	if text != "" && raw[0] == '"' {
		return w.numberOrText(text), true
	}
	v, ok := w.number(text)
	return v, ok && text != ""
}

// record is a SenML record (RFC 8428, section 4).
type record struct {
	BaseName  *string  `json:"bn"`
	BaseUnit  *string  `json:"bu"`
	BaseTime  *float64 `json:"bt"`
	BaseValue *float64 `json:"bv"`
	Name      string   `json:"n"`
	Unit      string   `json:"u"`
	Time      float64  `json:"t"`
	Value     *float64 `json:"v"`
	Boolean   *bool    `json:"vb"`
	Text      string   `json:"vs"`
}

func (w words) parseSenML(text string, pack []object) Line {
	var records []record
	if json.Unmarshal([]byte(text), &records) != nil {
		return Line{}
	}
	var values []Value
	base := record{BaseName: new(""), BaseUnit: new(""), BaseTime: new(0.0), BaseValue: new(0.0)}
	for i, r := range records {
		for key := range pack[i] {
			if strings.HasSuffix(key, "_") { // It marks an extension that a reader must understand.
				return Line{}
			}
		}
		base.BaseName, base.BaseUnit = cmp.Or(r.BaseName, base.BaseName), cmp.Or(r.BaseUnit, base.BaseUnit)
		base.BaseTime, base.BaseValue = cmp.Or(r.BaseTime, base.BaseTime), cmp.Or(r.BaseValue, base.BaseValue)
		v := Value{Label: *base.BaseName + r.Name, Quantity: quantityOf(*base.BaseName, r.Name), Unit: cmp.Or(r.Unit, *base.BaseUnit)}
		v.Unit = cmp.Or(pack[i].text("unit"), v.Unit) // soma's export has the source's own spelling there.
		switch {
		case r.Value != nil && !math.IsInf(*base.BaseValue+*r.Value, 0):
			v.Number = *base.BaseValue + *r.Value
		case r.Boolean != nil:
			v.Number, v.Word = boolean(*r.Boolean).Number, boolean(*r.Boolean).Word
		case r.Text != "" && !isExportedEvent(r):
			n := w.numberOrText(r.Text)
			v.Number, v.Limit, v.Word = n.Number, n.Limit, n.Word
			v.Missing = n.Missing
		case pack[i]["v"] != nil:
			v.Missing = true
		default:
			continue
		}
		if v.Word != "" && !v.IsWord() { // A base unit is for the pack's numbers.
			v.Unit = r.Unit
		}
		v.Stamp = senMLStamp(*base.BaseTime + r.Time)
		values = append(values, v)
	}
	return lineOf(SenML, values)
}

// isExportedEvent reports whether a record is a gap or an alarm in soma's SenML export.
func isExportedEvent(r record) bool {
	event, _, isEvent := strings.Cut(r.Text, ": ")
	return isEvent && strings.HasPrefix(r.Name, exportedName) && (event == "gap" || event == "raised" || event == "cleared")
}

// quantityOf leaves out a base name that is the device's, such as "urn:dev:mac:0024befffe804ff1:".
func quantityOf(base, name string) string {
	if strings.HasPrefix(name, exportedName) {
		return name[strings.LastIndexByte(name, '/')+1:]
	}
	if name != "" && strings.ContainsAny(base, ":/") {
		return name
	}
	base = strings.TrimRight(base, ":/")
	return base[strings.LastIndexAny(base, ":/")+1:] + name
}

// senMLStamp takes a time a little in the future for the board's uptime, since nothing is measured then.
func senMLStamp(seconds float64) Stamp {
	switch {
	case !(math.Abs(seconds) < maxSeconds) || seconds == 0:
		return Stamp{}
	case seconds >= minAbsoluteTime:
		return Stamp{Kind: Unix, Seconds: seconds}
	case seconds > 0:
		return Stamp{Kind: Uptime, Seconds: seconds}
	}
	return Stamp{Kind: Relative, Seconds: seconds}
}
