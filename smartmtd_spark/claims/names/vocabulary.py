"""The words that mean something in a list of names. All are in lower case, without accents or full stops."""

from functools import cache, lru_cache
from importlib import import_module
from typing import Any

from nicknames import NickNamer


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


PARTICLES = _set("al bin da das de del della den der des di do dos du el ibn la las le los st ten ter van von y zu")
ARTICLES = _set("de den der la las le los")
"""Particles that follow another, as in "van der" and "de la"."""
GENERATIONS = {
    word: words[0]
    for words in map(str.split, ("jr jnr junior", "sr snr senior", "ii 2nd", "iii 3rd", "iv 4th"))
    for word in words
}

TITLES = _set(
    "assoc asst capt dott dr dra drs fr lt messrs miss mlle mme mr mrs ms mx "
    "prof professor rabbi rev revd reverend rt sgt sir"
)
RANKS = _set(
    "admiral bishop brother captain col colonel dame doctor father frau gen general herr hon imam ing judge justice "
    "lady lieutenant lord maj major pastor president senator sergeant sheikh sister"
)
"""Titles that are also names."""

CREDENTIALS = _set(
    "aprn bs bsc bsn cbe ccie ccna ceng cfa cfp cissp cpa crna dc dds dmd dnp dphil dpt dsc dvm edd emeritus esq "
    "esquire faan facc facp facs frcp frcs frs jd kbe kc lcsw llb lld llm lpn mbbs mbe mcse md mfa mph mphil ms "
    "msc msn msw np obe od pac pe pharmd phd pmp psyd qc rd ret retd rn rph scd sj"
)
CREDENTIALS_OR_NAMES = _set("ba beng do ma mba med meng pa")

PLACEHOLDERS = _set("anon anonymous others unknown various")
ROLES = _set(
    "author authors coauthor coauthors compiler compilers contributor contributors director editor editors eds edt "
    "foreword frw hrsg illus illustrator illustrators ilt introduction narrator photographer preface translator "
    "translators trn"
)
ROLES_OR_NAMES = _set("com comp con ed tr trans")
ROLE_QUALIFIERS = _set("associate chief consulting contributing executive general guest joint managing senior series")
CREDITS = _set(
    "adapted afterword compiled directed edited illustrated illustrations narrated notes photographs produced read "
    "retold reviewed revised selected translated translation written"
)
"""What may stand before "by", besides a role."""

ORG_NOUNS = _set(
    "academy administration agency alliance association associacao asociacion authority bureau center centers centre "
    "centres centro coalition collaboration college commission committee company conference consortium corporation "
    "council department dept editorial federation foundation fundacao fundacion gallery gesellschaft group hospital "
    "institut institute institutes institution instituto journal laboratories laboratory league library magazine "
    "ministere ministerio ministry museum network office orchestra organisation organization program programme "
    "project publishers school society team universidad universidade universita universitat universite university "
    "verlag"
)
"""Nouns that make a name an organisation's."""
ORG_NOUNS_OR_NAMES = _set(
    "band bank board church club court force fund guild house press service staff survey trust union"
)
ORG_ENDINGS = _set("associates bros brothers co company corp gmbh inc incorporated llc llp ltd partners plc sons")
ORG_WORDS = _set(
    "affairs american communications consulting development education engineering federal for fur health industries "
    "international labs management media national nations of publications publishing research resources science "
    "sciences services software solutions studios systems technologies technology the united world"
)
"""Other words that are seldom in a person's name."""

CHINESE_SURNAMES = (
    "王李张張刘劉陈陳杨楊黄黃赵趙吴吳周徐孙孫马馬朱胡郭何林罗羅高郑鄭梁谢謝宋唐许許韩韓邓鄧冯馮曹彭曾肖萧蕭董潘袁蔡蒋蔣"
    "余于杜叶葉程魏苏蘇吕呂丁任卢盧姚沈钟鍾姜崔谭譚陆陸范汪廖石金韦韋贾賈夏付傅方邹鄒熊白孟秦邱侯江尹薛闫段雷龙龍黎史陶贺賀毛"
    "郝顾顧龚邵万萬钱錢戴严嚴莫孔向常汤湯田鲁魯"
)
KOREAN_SURNAMES = (
    "김이박최정강조윤장임한오서신권황안송전홍유류고문양손배백허남심노하곽성차주우구민나진지엄채원천방공현함변염"
)


_MANY_NICKNAMES = 6
_LOCALES = ("en", "en_IN", "de_DE", "es_ES", "fr_FR", "it_IT", "nl_NL", "pt_BR", "sv_SE")


@lru_cache(maxsize=1 << 16)
def is_given_name(key: str) -> bool:
    """Whether this is a common English given name or nickname."""
    return bool(_nicknamer().nicknames_of(key) or _nicknamer().canonicals_of(key))


def may_be_given_name(written: str) -> bool:
    """Whether this is a given name in any of several languages. Many of those are surnames too."""
    return is_given_name(written.lower()) or written.lower() in _given_names()


def is_nickname(short: str, full: str) -> bool:
    """A name with many nicknames of its own is a full name: John is not short for Jonathan."""
    nicknames_of = _nicknamer().nicknames_of
    return short in nicknames_of(full) and (full.startswith(short) or len(nicknames_of(short)) < _MANY_NICKNAMES)


@cache
def _given_names() -> frozenset[str]:
    """Load Faker's given names. Smaller libraries lack the Indian and the romanised Chinese ones."""

    def people(locale: str) -> Any:
        return import_module(f"faker.providers.person.{locale}").Provider  # slow to import, and seldom needed

    lists = [people("zh_CN").first_romanized_names, *(people(locale).first_names for locale in _LOCALES)]
    return frozenset(name.lower() for names in lists for name in names)


@cache
def _nicknamer() -> NickNamer:
    return NickNamer()
