# isort: skip_file

# The tasks.
from .describing import describe as describe
from .describing import describe_par as describe_par
from .describing import DescribeSettings as DescribeSettings
from .describing import Description as Description
from .describing import DetectorData as DetectorData
from .simulating import simulate as simulate
from .simulating import SimulateSettings as SimulateSettings
from .simulating import SimulateRun as SimulateRun
from .preparing import prepare as prepare
from .preparing import PrepareSettings as PrepareSettings
from .preparing import PrepareRun as PrepareRun
from .fetching import fetch as fetch
from .fetching import fetch_sample as fetch_sample
from .fetching import FetchSettings as FetchSettings
from .fetching import FetchRun as FetchRun
from .searching import search as search
from .searching import SearchRun as SearchRun
from .searching import cr_against_offset as cr_against_offset
from .search_settings import SearchSettings as SearchSettings
from .search_settings import widest_region as widest_region
from .stored_searches import SearchFolder as SearchFolder
from .stored_searches import SearchProgress as SearchProgress
from .stored_searches import StoredSearch as StoredSearch
from .following_up import follow_up as follow_up
from .campaigns import resume_campaign as resume_campaign
from .campaign_forecasts import follow_up_seconds as follow_up_seconds
from .follow_up_runs import FollowUpRun as FollowUpRun
from .follow_up_runs import Followed as Followed
from .stored_campaigns import Campaign as Campaign
from .stored_campaigns import CampaignProgress as CampaignProgress
from .follow_up_settings import FollowUpSettings as FollowUpSettings
from .follow_up_settings import Listed as Listed
from .measuring import efficiency as efficiency
from .measuring import EfficiencySettings as EfficiencySettings
from .measuring import EfficiencyRun as EfficiencyRun
from .planning import expect as expect
from .planning import Expectation as Expectation
from .measuring import FIGURE_8 as FIGURE_8
from .planning import measure_curve as measure_curve
from .planning import CurveSummary as CurveSummary
from .planning import compare_lengths as compare_lengths
from .planning import best_within as best_within
from .planning import cpu_seconds as cpu_seconds
from .data import Data as Data
from .runs import Run as Run
from .runs import Settings as Settings

# For front ends.
from . import challenges as challenges
from . import choices as choices
from . import files as files
from . import memory as memory
from . import words as words
