package picture

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/nntrain/nntrain/internal/input"
)

const maxWrappers = 8

// Splits is the folders that hold a folder for each class.
type Splits struct {
	Train, Test string // Test may be empty
	Notes       []string
}

// splitName matches train, Training Set and seg_train, but not constraint.
func splitName(words string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)(^|[^\pL])(` + words + `)(set|data|images)?($|[^\pL])`)
}

var (
	trainName      = splitName("train|training")
	testName       = splitName("test|testing")
	validationName = splitName("val|valid|validation")
	onlyTrain      = regexp.MustCompile(`(?i)^train(ing)?[-_ ]?(set)?$`)
)

// FindSplits looks through wrapping folders for the one that holds the classes, or for train/ beside test/ or val/.
func FindSplits(root string) (Splits, error) {
	root, folders, err := unwrap(input.ExpandHome(root))
	if err != nil {
		return Splits{}, err
	}
	// A class of trains has no folders inside, or else many other classes beside it.
	trains := slices.DeleteFunc(named(folders, trainName), func(folder string) bool { return len(foldersIn(folder)) == 0 })
	tests := slices.Concat(named(folders, testName), named(folders, validationName))
	if len(trains) == 0 || len(tests) == 0 && (len(folders) > 2 || !onlyTrain.MatchString(filepath.Base(trains[0]))) {
		return Splits{Train: root}, nil
	}
	var s Splits
	if s.Train, _, err = unwrap(trains[0]); err != nil {
		return s, err
	}
	unused := slices.DeleteFunc(folders, func(folder string) bool { return folder == trains[0] })
	for _, test := range tests {
		if inner := labelledIn(test, foldersIn(s.Train)); inner != "" && test != trains[0] {
			s.Test = inner
			unused = slices.DeleteFunc(unused, func(folder string) bool { return folder == test })
			break
		}
	}
	for _, folder := range unused {
		why := ""
		if s.Test == "" && slices.Contains(tests, folder) {
			why = ", as it has no folder named after a class"
		}
		s.Notes = append(s.Notes, fmt.Sprintf("%s is left out%s", folder, why))
	}
	return s, nil
}

// unwrap descends while a folder holds just one, which has folders inside.
func unwrap(root string) (inner string, folders []string, err error) {
	for depth := 0; ; depth++ {
		folders, _, err = list(root)
		if len(folders) != 1 || depth == maxWrappers || len(foldersIn(folders[0])) == 0 {
			return root, folders, err
		}
		root = folders[0]
	}
}

// labelledIn looks through wrapping folders for one that has any of the classes. A contest's test images have none.
func labelledIn(root string, classFolders []string) string {
	classes := map[string]bool{}
	for _, folder := range classFolders {
		classes[className(folder)] = true
	}
	for range maxWrappers {
		folders := foldersIn(root)
		if slices.ContainsFunc(folders, func(folder string) bool { return classes[className(folder)] }) {
			return root
		}
		if len(folders) != 1 {
			break
		}
		root = folders[0]
	}
	return ""
}

func className(folder string) string {
	return norm.NFC.String(strings.ToValidUTF8(strings.TrimSpace(filepath.Base(folder)), "?"))
}

// named picks folders by name. The shortest comes first: train before train_extra.
func named(folders []string, name *regexp.Regexp) []string {
	picked := slices.DeleteFunc(slices.Clone(folders), func(folder string) bool { return !name.MatchString(filepath.Base(folder)) })
	slices.SortStableFunc(picked, func(a, b string) int { return len(a) - len(b) })
	return picked
}

func foldersIn(path string) []string {
	folders, _, _ := list(path) // a fault is reported when the folder is read
	return folders
}
