"""No restart silently takes a start-up file's rule out of force, or brings back one that was deleted."""
import random
import re

import pytest

from client import Client, as_lines
from test_state_merge import entries

# A letter stands for a rule, and `20B` for that rule with a number.
LETTERS = {letter: f'proto udp dport {ord(letter)} deny' for letter in 'ABCDEXY'}


def spelled(text):
    return re.sub(r'(\d*)([A-Z])', lambda found: f'{found[1]} {LETTERS[found[2]]}', text)


def in_letters(text):
    return re.sub(r'rule (\d+) proto udp dport (\d+) deny', lambda found: found[1] + chr(int(found[2])), text)


class Story:
    def __init__(self, make_router):
        self.router = make_router(state='state', neighbours=False, load=['rules.txt'])

    def start(self, rules, *commands):
        """Restarts with these rules in the file, and returns those in force. Then it runs the commands."""
        if self.router.process:
            self.router.stop()
        lines = [f'rule add {spelled(rule)}' for rule in rules.split()]
        (self.router.folder / 'rules.txt').write_text(as_lines(lines))
        table = in_letters(' '.join(entries(self.router.start())))
        self.log = in_letters(self.router.log())
        for command in commands:
            self.router.ctl(f'rule {spelled(command)}')
        return table


@pytest.fixture
def story(make_router):
    return Story(make_router)


@pytest.mark.parametrize('before, command, after, expected, news', [
    ('A B C', 'show', 'B C', '10B 20C', "'10A' has left"),
    ('A B C', 'del 10', 'B C', '10B 20C', ''),
    ('A B C', 'del 20', 'B C', '20C', "'10B', but it was deleted"),
    ('A B C', 'del 10', 'C A B', '10C 30B', "'20A', but it was deleted"),
    ('A B C', 'del 20', 'A D C', '10A 20D 30C', '1 added'),
    ('A B A', 'del 10', 'D E A B A', '10D 20E 40B 50A', '2 added'),
    ('A B A', 'del 10', 'B A', '10B 20A', ''),
    ('A B A', 'del 10', 'A B', '20B', "'30A' has left"),
    ('B A', 'del 20', 'A B A', '10A 20B', "'30A', but it was deleted"),
    # The file gains, changes or loses its numbers.
    ('A B C', 'del 20', '10D 20A 30B 40C', '10D 20A 40C', "'30B', but it was deleted"),
    ('A B C', 'del 20', '10A 20D', '10A 20D', '1 added'),
    ('10A 20B 30C', 'del 20', '10D 20A 30B 40C', '10D 20A 40C', "'30B', but it was deleted"),
    ('10A 20B 30C', 'del 20', 'D A B C', '10D 20A 40C', "'30B', but it was deleted"),
    # The files' rules stay on their side of a run-time rule.
    ('A B', 'add X', 'A B C', '10A 20B 29C 30X', "'29C' of the start-up files would be rule 30"),
    ('A B', 'add X', 'D E A B', '10D 20E 28A 29B 30X', "'29B' of the start-up files would be rule 40"),
    ('A B', 'add 15X', 'B', '15X 16B', "'16B' of the start-up files would be rule 10"),
    ('A B', 'add 5X', 'D A B', '5X 10D 20A 30B', '1 added'),
    ('A B C', 'replace 20X', 'B C', '20X 21C', "'21C' of the start-up files would be rule 20"),
    ('A B C', 'replace 20X', 'D A B C', '10D 19A 20X 40C', '1 added'),
    ('A B C', 'replace 30X', 'C A B', '20A 29B 30X', "'10C', but it was deleted"),
    ('A B', 'add X', 'A B X', '10A 20B 30X', ''),
    ('1A B', 'add 12X', '1A 9D 10E 11Y B', '1A 9D 10E 11Y 12X 21B', "now comes after '12X'"),
    # The order changes.
    ('A B', 'show', 'B A', '10B 20A', 'has changed its place'),
    ('A B C D', 'show', 'B C D A', '10B 20C 30D 40A', "'40A' has changed its place"),
    ('A B', 'add 15X', 'B A', '10B 14A 15X', "'10B' of the start-up files now comes before '15X'")])
def test_a_rule_is_followed_by_its_text(story, before, command, after, expected, news):
    story.start(before, command)
    assert story.start(after) == expected
    assert news in story.log
    assert story.start(after) == expected
    assert 'warning' not in story.log and 'have changed' not in story.log


@pytest.mark.parametrize('before, command, between', [
    ('A C', 'add X', 'D A C'), ('A B C', 'replace 20X', 'B C')])
def test_undoing_an_edit_gives_the_table_back(story, before, command, between):
    story.start(before, command)
    table = story.start(before)
    story.start(between)
    assert story.start(before) == table


def test_an_unnumbered_rule_gets_its_usual_number_once_that_is_free(story):
    story.start('A B', 'add X')
    story.start('A B C')
    assert story.start('A B C', 'del 30') == '10A 20B 29C 30X'
    assert "'29C' of the start-up files would be rule 30" in story.log
    assert story.start('A B C') == '10A 20B 30C'


def test_a_rule_that_made_way_can_be_deleted_and_can_leave(story):
    story.start('A B', 'add X')
    story.start('A B C D', 'del 28')
    assert story.start('A B C D') == '10A 20B 29D 30X'
    assert story.start('A B C') == '10A 20B 30X'


def test_a_numbered_rule_that_is_displaced_is_named_until_it_comes_back(story):
    story.start('10A', 'add 20X')
    for command in 'show', 'del 20':
        assert story.start('10A 20B', command) == '10A 20X'
        assert "'20X' was set at run time and stays, though the start-up files now give '20B'" in story.log
    assert story.start('10A 20B') == '10A 20B'


def test_an_edit_of_a_deleted_rule_is_named_until_it_is_set_and_then_belongs_to_the_files(story):
    story.start('10A 20B', 'del 20')
    for command in 'show', 'add 20C':
        assert story.start('10A 20C', command) == '10A'
        assert "'20C', but it was deleted" in story.log
    assert story.start('10A') == '10A'
    assert "'20C' has left" in story.log


def test_with_no_number_left_the_start_is_refused(story):
    story.start('4294967280A', 'add 4294967281X', *(f'add {n}Y' for n in range(4294967282, 4294967296)))
    with pytest.raises(AssertionError, match='no number is left'):
        story.start('4294967280A B')


@pytest.mark.parametrize('seed', range(4))
def test_only_a_deletion_keeps_an_unnumbered_rule_out(make_router, seed):
    chance = random.Random(seed)
    router = make_router(state='state', neighbours=False, load=['rules.txt'])
    fresh = (f'proto udp dport {n} deny' for n in range(1, 1000))
    lines, deleted, run_time = [], set(), {}

    def table():
        return {int(number): text for _, number, text in (line.split(' ', 2) for line in entries(router))}

    for _ in range(15):
        order = list(table().values()) if router.process else []
        if router.process:
            router.stop()
        edits = chance.choice([0, 1, 4])
        for _ in range(edits):
            taken = lines.pop(chance.randrange(len(lines))) if lines and chance.random() < 0.5 else None
            if not taken or chance.random() < 0.5:
                lines.insert(chance.randint(0, len(lines)), taken or next(fresh))
        deleted &= set(lines)
        (router.folder / 'rules.txt').write_text(as_lines(f'rule add {line}' for line in lines))
        router.start()
        held = table()
        assert run_time.items() <= held.items()
        assert [text for number, text in held.items() if number not in run_time] == [
            line for line in lines if line not in deleted]
        kept = [text for text in held.values() if text in order]
        if kept != sorted(kept, key=order.index):
            assert edits and re.search('changed its place|now comes', router.log())

        with Client(router) as client:
            for _ in range(chance.randrange(3)):
                number = chance.choice([*held, chance.randrange(1, 80), max(held, default=0) + 10])
                if number in held and not run_time.pop(number, None):
                    deleted.add(held[number])
                held.pop(number, None)
                if chance.random() < 0.6:
                    held[number] = run_time[number] = next(fresh)
                    client.ask(f'rule replace {number} {held[number]}')
                else:
                    client.ask(f'rule del {number}')


def test_every_run_time_rule_that_is_passed_is_named(story):
    story.start('10A', 'add 20X', 'add 30Y')
    assert story.start('40A') == '20X 30Y 40A'
    assert "now comes after '20X'" in story.log and "now comes after '30Y'" in story.log


def test_the_state_is_known_by_a_link_before_its_first_save(story):
    story.start('A', 'add 5X')
    state, link = story.router.folder / 'state', story.router.folder / 'link'
    link.symlink_to('state')
    assert not state.exists()
    for path in (state, link):
        assert 'the state file' in story.router.ctl('capture wan --seconds 1', path, status=1).stderr
    story.router.ctl('save', link)
    assert link.is_symlink() and LETTERS['X'] in state.read_text()


def test_a_rule_that_is_crowded_out_of_its_place_is_named_at_every_start(story):
    story.start('9A 11B', 'add 10X')
    for _ in range(2):
        assert story.start('D 9A 11B') == '9A 10X 11B 12D'
        assert "'12D' comes after '11B', against the order" in story.log
    assert 'have changed' not in story.log
