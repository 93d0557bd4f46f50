package config

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/nntrain/nntrain/optim"
)

// The optimizers that a program has added, and the names of their options. They are set before any config is read.
var (
	rules       []optim.Rule
	optionNames []string
)

// ownOptions has the values of optionNames. As an array, it is copied with its Config.
type ownOptions [32]float64

// Register adds an optimizer to those that a config may name. It must not run beside any other call of this package.
func Register(rule optim.Rule) error {
	if _, err := (optim.Settings{Rule: &rule}).Resolve(); err != nil {
		return err
	}
	known := new(Config).keys()
	if taken := append(suggestions(known.find(optimizerKey).value), otherOptimizer); slices.ContainsFunc(taken, func(name string) bool { return squash(name) == squash(rule.Name) }) {
		return fmt.Errorf("there is an optimizer named %s already", rule.Name)
	}
	names := slices.Clone(optionNames)
	for _, o := range rule.Options {
		if slices.Contains(names, o.Name) {
			continue
		}
		if known.find("optimizer."+o.Name) != nil {
			return fmt.Errorf("the option %s of %s has the name of a built-in key; choose another", o.Name, rule.Name)
		}
		names = append(names, o.Name)
	}
	if len(names) > len(ownOptions{}) {
		return fmt.Errorf("with %s, the added optimizers have more than %d options", rule.Name, len(ownOptions{}))
	}
	rules, optionNames = append(rules, rule), names
	return nil
}

// withRules adds the registered optimizers to the table of the optimizer's keys.
func (o *Optimizer) withRules(t table) table {
	if rules == nil {
		return t
	}
	var names []string
	for _, r := range rules {
		names = append(names, r.Name)
	}
	name := t.find(optimizerKey)
	name.value = oneOf(&o.Name, slices.Concat(suggestions(name.value), names)...)
	for _, shared := range []string{rateKey, "optimizer.schedule", "optimizer.warmup", "optimizer.weight_decay", "optimizer.clip"} {
		k := t.find(shared)
		k.when = when(optimizerKey, slices.Concat(k.when[0].values, names)...)
	}
	for i := range optionNames {
		t = append(t, o.optionKey(i))
	}
	return t
}

// optionKey takes what any rule with such an option takes. The chosen rule's own limits are checked with its settings.
func (o *Optimizer) optionKey(i int) key {
	k, within := key{name: "optimizer." + optionNames[i]}, interval{low: math.Inf(1), high: math.Inf(-1)}
	var users []string
	defaults := map[string]string{}
	for _, r := range rules {
		for _, option := range r.Options {
			if option.Name == optionNames[i] {
				users, defaults[r.Name], k.doc = append(users, r.Name), formatNumber(option.Value), cmp.Or(k.doc, option.Doc)
				within.low, within.high = min(within.low, max(option.Min, -math.MaxFloat64)), max(within.high, cmp.Or(option.Max, math.Inf(1)))
			}
		}
	}
	k.value, k.when, k.def = number{&o.Own[i], within}, when(optimizerKey, users...), defaults[users[0]]
	k.derive = func() string { return cmp.Or(defaults[o.Name], k.def) }
	return k
}

// rule is the registered optimizer of this name with the config's options, or nil for a built-in one.
func (o *Optimizer) rule() *optim.Rule {
	at := slices.IndexFunc(rules, func(r optim.Rule) bool { return r.Name == o.Name })
	if at < 0 {
		return nil
	}
	rule := rules[at]
	rule.Options = slices.Clone(rule.Options)
	for i, option := range rule.Options {
		rule.Options[i].Value = o.Own[slices.Index(optionNames, option.Name)]
	}
	return &rule
}
