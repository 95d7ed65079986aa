package roster

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/fault"
)

// both reads file as invite and as grant do, for a group without attributes.
func both(file string, o Options, check func(*Roster, error)) {
	check(Read(strings.NewReader(file), nil, o))
	check(ReadIDs(strings.NewReader(file), o))
}

func TestColumnsAreMapped(t *testing.T) {
	s := ktaa.Schema{{Name: "born", Kind: ktaa.Date}, {Name: "mail", Kind: ktaa.Text}}
	file := "Export\n\"ID\",\"Email Address\",\"Date of\nbirth\",\"Room\"\n\"1\",\"ann@example.org\",\"31.12.1990\",\"007\"\n"
	o := Options{Columns: []string{"id=email address", "Born = Date of birth", "mail=Email Address"}}
	r, err := Read(strings.NewReader(file), s, o)
	require.NoError(t, err)
	require.Equal(t, []string{"ann@example.org|1990-12-31|ann@example.org"}, flatten(r))
	require.Equal(t, []string{"ID", "Date of\nbirth", "Room"}, r.Others)
	require.Equal(t, []string{"1", "31.12.1990", "007"}, r.Rows[0].Others)

	r, err = ReadIDs(strings.NewReader(file), o)
	require.NoError(t, err)
	require.Equal(t, []string{"ann@example.org"}, flatten(r))

	for want, columns := range map[string][]string{
		`--column id=Mail names no column among "ID", "Email Address"`: {"id=Mail"},
		`--column born=DOB names no column`:                            {"born=DOB"},
		`--column names "age"; the group has only "id", "born"`:        {"age=Room"},
		`give NAME=HEADING`:           {"Email Address"},
		`names "id" twice`:            {"id=ID", "id=Room"},
		`as in --column born=HEADING`: nil,
	} {
		_, err := Read(strings.NewReader(file), s, Options{Columns: columns})
		require.ErrorContains(t, err, want)
		require.ErrorIs(t, err, fault.ErrInput)
	}
}

func TestMissingColumnIDNamesTheFlag(t *testing.T) {
	for file, want := range map[string]string{
		"\"Name\",\"Email Address\"\n\"Ann\",\"ann@example.org\"\n": "--column id='Email Address'",
		"\"Wer\";\"Wo\"\n\"Ann\";\"Bonn\"\n":                        "--column id=HEADING",
		"Wer\tPost\nAnn\tann@example.org\n":                         "--column id=Post",
		"email\nann@example.org\n":                                  "--column id=email",
		"Staff\n\nE-Mail\nann@example.org\n":                        "--column id=E-Mail",
		"Staff, 2024\nage,Member ID\n34,ann\n":                      "--column id='Member ID'",
	} {
		both(file, Options{}, func(_ *Roster, err error) {
			require.ErrorContains(t, err, "no column id", file)
			require.ErrorContains(t, err, want)
			require.NotContains(t, err.Error(), "quote")
		})
	}
	for _, file := range []string{"Staff\nWer,Wo\nAnn,Bonn\n", "ann@example.org, bob@example.org\n", "id|age\nann|3\n"} {
		_, err := Read(strings.NewReader(file), nil, Options{})
		require.ErrorContains(t, err, "no column id", file)
	}
}

func TestRowNumbersAreCalledSo(t *testing.T) {
	file := "ID,Name,Email\n4,Ann,ann@example.org\n1,Bob,bob@example.org\n"
	warns := func(file string, o Options, want bool) {
		both(file, o, func(r *Roster, err error) {
			require.NoError(t, err)
			all := strings.Join(r.Warnings, "\n")
			require.Equal(t, want, strings.Contains(all, "row numbers") && strings.Contains(all, "--column id=Email"), all)
		})
	}
	warns(file, Options{}, true)
	warns(file, Options{Columns: []string{"id=ID"}}, false)
	warns(strings.ReplaceAll(file, "4,", "80412,"), Options{}, false)
	warns(strings.ReplaceAll(file, "@", " at "), Options{}, false)
}

func TestPlainListIsTheSameForBoth(t *testing.T) {
	for _, c := range []struct{ file, want, warning string }{
		{"ann\r\n\r\nIsmail\r\n", "ann|Ismail", ""},
		{"ann,\nbob,\neve\n", "ann|bob|eve", ""},
		{",ann\n,bob\n", "ann|bob", ""},
		{"\"Doe, Jane\"\nbob\n", "Doe, Jane|bob", ""},
		{"Doe, Jane\nRoe, Rick\n", "Doe, Jane|Roe, Rick", "each whole line"},
		{"Members\nann\n", "Members|ann", "--column id=Members"},
		{"Teilnehmer\nann@example.org\n", "Teilnehmer|ann@example.org", "--column id=Teilnehmer"},
		{"Spring\n\nann\nbob\n", "Spring|ann|bob", "if it is a title"},
		{"ann\n# left in May\nbob\n", "ann|# left in May|bob", "if it is a remark"},
		{"Ana\u00a0Lima\n", "Ana\u00a0Lima", `"Ana\u00a0Lima", with a character that does not show`},
		{"1\n2\nPage 1\n", "1|2|Page 1", "if it is a footer"},
	} {
		both(c.file, Options{}, func(r *Roster, err error) {
			require.NoError(t, err, c.file)
			require.Equal(t, c.want, strings.Join(flatten(r), "|"))
			requireWarning(t, r, c.warning)
		})
	}
	r, err := Read(strings.NewReader("ann\n"), schema, Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"ann|||"}, flatten(r))
	requireWarning(t, r, "is absent")
}
